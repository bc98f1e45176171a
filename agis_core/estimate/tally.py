"""Add partials in index order, decide when to stop, and state the result."""

import math
from typing import Any

from agis_core.estimate.baseline import empty_baseline
from agis_core.estimate.betting import Bets
from agis_core.estimate.collectors import Basis, collectors_for, needs_of
from agis_core.estimate.partial import Partial
from agis_core.estimate.result import Result, Status
from agis_core.estimate.schedule import TYPICAL_WORK, UNLIMITED, Pace, Schedule
from agis_core.estimate.stopping import Interval, StoppingRule
from agis_core.estimate.sums import Sums
from agis_core.graph.graph import Graph
from agis_core.query.query import Query
from agis_core.release import RELEASE

# A variance from few samples is too rough to send out more than this many times their number.
MOST_GROWTH = 8
LEAST_GROWN = 2048  # but fewer samples than this count as this many
LEAST_MORE = 1 / 16  # of the samples so far, while their proof is not done


class Tally:
    """The local driver and the aggregator both decide through this class."""

    def __init__(self, query: Query) -> None:
        self.query = query
        self.next_index = 0
        self.done = False
        self._rule = StoppingRule(query)
        self._schedule = Schedule(UNLIMITED, 0, 1)
        self._sums = self._stage_sums = Sums()
        self._bets, self._bound = Bets(), 0.0  # the latest sampler's
        self._sample_work = self._search_work = self._found = 0
        self._collectors = collectors_for(query)
        # Counts by vertex sum all the samples, so they cannot rest on one stage's alone.
        self._may_drop_stages = not needs_of(query).vertex_counts

    @property
    def samples(self) -> int:
        return self._sums.samples

    def add(self, partial: Partial) -> None:
        if self.done or partial.index != self.next_index:
            raise ValueError(f"partial {partial.index} is out of turn")
        self._schedule = partial.schedule
        self.next_index += 1
        for collector in self._collectors:
            if collector.name in partial.collected:
                collector.add(partial.collected[collector.name], searched=self._searched > 0)
        if self._searched:
            self._add_search(partial)
        else:
            self._add_samples(partial)

    def batches_wanted(self) -> int:
        """A guess at the batches still needed, for sending out work. No result depends on it."""
        until_search = self._schedule.sample_batches - self.next_index
        if self.done:
            return 0
        if until_search <= 0:
            return self._schedule.search_batches + until_search
        worst_case = self._schedule.worst_case
        missing = [
            self._rule.samples_needed(sums, worst_case, self._bound) - sums.samples
            for sums in self._evidence()
        ]
        more = min(*missing, MOST_GROWTH * max(self.samples, LEAST_GROWN))
        if self._bound:  # early bets fare worse than those foreseen
            more = max(more, self.samples * LEAST_MORE)
        more = more if self.samples else self._rule.samples_needed()
        each = self._work_per_sample()
        return max(min(self._pace.batches_for(more * each, self.next_index, each), until_search), 1)

    def batch_work(self) -> int:
        """A guess at the next batch's counted work."""
        if self._searched:
            return max(self._search_work // self._searched, 1)
        return int(self._pace.work(self.next_index, self._work_per_sample()))

    def result(self, graph: Graph, unfinished: Status, seconds: float) -> Result:
        query = self.query
        if self.done and self._searched:
            known = self._exact(graph)
        elif self.done:
            known = self._sampled(graph) | {"status": Status.CONVERGED}
        else:
            known = self._so_far(graph) | {"status": unfinished}
            if unfinished in (Status.TIMEOUT, Status.CANCELLED):
                known["reason"] = self._what_is_known()
        if known.get("estimate") is not None and query.options.counts_shapes:
            known["embeddings"] = known["estimate"] * self._schedule.automorphisms
        known["notes"] = query.notes_on(graph) + known["notes"]
        return Result(
            pattern=query.pattern,
            epsilon=query.epsilon,
            delta=query.delta,
            method=query.method,
            induced=query.induced,
            seed=query.seed,
            samples=self.samples,
            seconds=seconds,
            graph_version=graph.version,
            at=dict(query.at),
            beta=query.published_beta,
            within=query.within,
            order=query.order,
            ties=query.ties,
            where=list(query.where),
            let=dict(query.let),
            per=None if query.options.description.width else query.options.unit,
            missing_ok=query.missing_ok,
            examples_asked=query.examples,
            top_asked=query.top,
            release=RELEASE,
            baseline=empty_baseline(graph, query),
            **known,
        )

    def to_wire(self) -> dict[str, Any]:
        """A snapshot in plain values that msgpack can carry."""
        return {
            "next_index": self.next_index,
            "done": self.done,
            "schedule": list(self._schedule),
            "sums": [list(self._sums), list(self._stage_sums)],
            "bets": [[list(gambler) for gambler in pair] for pair in self._bets.pairs],
            "bound": self._bound,
            "work": [self._sample_work, self._search_work],
            "found": f"{self._found:x}",
            "collected": [collector.snapshot() for collector in self._collectors],
        }

    @classmethod
    def from_wire(cls, query: Query, values: dict[str, Any]) -> "Tally":
        tally = cls(query)
        tally.next_index, tally.done = values["next_index"], values["done"]
        tally._schedule = Schedule(*values["schedule"])
        tally._sums, tally._stage_sums = map(Sums._make, values["sums"])
        if "bets" in values:
            tally._bets, tally._bound = Bets.from_wire(values["bets"]), values["bound"]
        tally._sample_work, tally._search_work = values["work"]
        tally._found = int(values["found"], 16)
        for collector, snapshot in zip(tally._collectors, values["collected"], strict=True):
            collector.restore(snapshot)
        return tally

    @property
    def _pace(self) -> Pace:
        return Pace(self.query.epsilon, self._schedule.least_samples)

    @property
    def _searched(self) -> int:
        return max(self.next_index - self._schedule.sample_batches, 0)

    def _work_per_sample(self) -> float:
        return self._sample_work / self.samples if self.samples else TYPICAL_WORK

    def _evidence(self) -> list[Sums]:
        """All the samples, and the latest stage's alone, which no early outlier holds back."""
        is_separate = 0 < self._stage_sums.samples < self.samples and self._may_drop_stages
        return [self._sums, self._stage_sums] if is_separate else [self._sums]

    def _interval(self, sums: Sums) -> Interval | None:
        return self._rule.proved(sums, self._bets) if self._bound else self._rule.measured(sums)

    def _error_or_worse(self, sums: Sums) -> float:
        interval = self._interval(sums)
        return math.inf if interval is None else interval.error

    def _is_enough(self, sums: Sums) -> bool:
        if self._bound:
            return self._rule.is_proved(sums, self._bets)
        return self._rule.is_met(sums, self._schedule.worst_case)

    def _add_samples(self, partial: Partial) -> None:
        if partial.index == partial.schedule.stage_start:
            self._stage_sums = Sums()
        self._bound = bound = partial.schedule.bound
        if bound:
            self._bets = self._bets.after(partial.sums, self._stage_sums, bound, self.query.epsilon)
        self._sums = self._sums.plus(partial.sums)
        self._stage_sums = self._stage_sums.plus(partial.sums)
        self._sample_work += partial.work
        is_enough = all(collector.is_satisfied(self._sums) for collector in self._collectors)
        self.done = is_enough and any(map(self._is_enough, self._evidence()))

    def _add_search(self, partial: Partial) -> None:
        self._found += partial.found
        self._search_work += partial.work
        self.done = self._searched == self._schedule.search_batches

    def _collected(self, graph: Graph, basis: Basis) -> dict[str, Any]:
        fields: dict[str, Any] = {"notes": []}
        for collector in self._collectors:
            fields["notes"] += collector.notes(basis)
            fields |= collector.fields(graph, basis)
        return fields

    def _exact(self, graph: Graph) -> dict[str, Any]:
        bounds = dict.fromkeys(("estimate", "low", "high"), self._found)
        collected = self._collected(graph, Basis(is_complete=True))
        return {"status": Status.EXACT, "error": 0.0, "proved": True, **bounds, **collected}

    def _sampled(self, graph: Graph) -> dict[str, Any]:
        sums = min(self._evidence(), key=self._error_or_worse)
        seen = max(self._found, 1, *(each.occurrences_seen() for each in self._collectors))
        known: dict[str, Any] = {"estimate": sums.mean, "low": min(seen, sums.mean)}
        if interval := self._interval(sums):
            known |= interval._asdict() | {"proved": self._bound > 0}
        return known | self._collected(graph, Basis(samples=sums))

    def _so_far(self, graph: Graph) -> dict[str, Any]:
        if self._sums.hits:
            known = self._sampled(graph)
            if known["estimate"] >= self._found:
                return known | {"low": max(known["low"], self._found)}
        # Shards differ too much for those done to stand for the rest.
        estimate = 0.0 if self.samples and not self._found else None
        return {"estimate": estimate, "low": self._found, **self._collected(graph, Basis())}

    def _what_is_known(self) -> str:
        facts = []
        if self.samples:
            facts.append(f"{self._sums.hits:,} of {self.samples:,} samples found a match")
        if self._searched:
            shards = f"{self._searched:,} of the search's {self._schedule.search_batches:,} parts"
            facts.append(f"{shards} found {self._found:,}")
        if not facts:
            return "It stopped before its first batch ended."
        unproved = "" if self._sums.hits or self._found else "; that does not prove there are none"
        return f"{' and '.join(facts)}{unproved}."
