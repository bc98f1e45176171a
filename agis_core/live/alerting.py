"""Match the payments of a live graph against watches, and make alerts of what is found."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from agis_core.graph.arrays import Array
from agis_core.graph.recent import tomorrow
from agis_core.graph.schema import NO_TIME
from agis_core.kernels.payments.structs import NEVER, Records
from agis_core.live.alert import Alert, FreshCount
from agis_core.live.centres import CentreSearches
from agis_core.live.cooldowns import Candidate, Claim, Ends
from agis_core.live.history import LiveHistory, history_for
from agis_core.live.live_graph import Arrived, LiveGraph
from agis_core.live.matching import Example, ShapeSearches
from agis_core.live.ranks import ranks_of
from agis_core.live.scoring import Scores
from agis_core.live.watch import Watch
from agis_core.live.words import Words
from agis_core.payments.rows import PaymentRows
from agis_core.prepare.payments.column_encoder import MOST_DECIMALS
from agis_core.query.mixing import Mixing

MOST_HELD = 100_000  # alerts and payments of their matches, at once
LONGEST_CHUNK = 4096  # payments
# The matches of one payment that are scored; and that are, if they decide whether it alerts.
SCORED, WEIGHED = 16, 256
UNWEIGHED = f"Its score and its groups are those of {WEIGHED} of its matches."
AHEAD = "Its time, or else the latest before it, is after tomorrow, so it starts no cooldown."

Group = tuple[tuple[str, str], ...]  # vertices, with their accounts' ids


class BoundWatch:
    """A watch on one live graph, while its schema lasts. Any number of threads may use it."""

    def __init__(self, live: LiveGraph, watch: Watch, *, for_trials: bool = False) -> None:
        self.watch, self.schema = watch, live.schema
        self.searches = _plan(live, watch, reserves=True, remembers=not for_trials)
        self.searches.prepare()
        self.history = history_for(live, watch.query.options)
        self.mixing = _mixing(live, watch)
        self.weighs = bool(watch.grouping and watch.is_grouped) or watch.least_score is not None
        self.listed = WEIGHED if self.weighs else max(SCORED, watch.query.examples)
        self.cooldown, time = None, live.schema.time
        self.time_scale = 10 ** (MOST_DECIMALS - (time.decimals if time else 0))
        if watch.cooldown is not None:
            self.cooldown = watch.cooldown_in(time and replace(time, decimals=MOST_DECIMALS))
        ranks_of(live)  # now, or the first alert would wait for it


@dataclass
class Found:
    """A payment's matches of one watch."""

    place: int  # among the arrivals
    name: str
    bound: BoundWatch
    matches: int
    at_least: bool
    examples: list[Example]
    is_whole: bool  # they are all its matches
    scored: list[tuple[Scores, int]] = field(default_factory=list)  # by example: where its score is
    groups: list[set[Group]] = field(default_factory=list)  # by example

    def score(self, example: int) -> float:
        scores, place = self.scored[example]
        return scores.scores[place]

    def keep(self, examples: list[int]) -> None:
        self.examples = [self.examples[at] for at in examples]
        self.scored = self.scored and [self.scored[at] for at in examples]
        self.groups = self.groups and [self.groups[at] for at in examples]


def candidates_on(
    live: LiveGraph,
    watches: Mapping[str, BoundWatch],
    blocks: Sequence[tuple[int, Arrived]],
    ends: Ends,
) -> Iterator[Candidate]:
    """For consecutive blocks, each with its first sequence number. By payment, and then watch.

    The payments are searched in chunks, which shrink until their matches take little memory.
    """
    sequences = np.concatenate([first + arrived.places for first, arrived in blocks])
    start, size = blocks[0][1].first, LONGEST_CHUNK
    rows = {name: _rows(live, bound.history) for name, bound in watches.items()}
    while len(chunk := sequences[:size]):
        arrivals = live.arrivals(start, start + len(chunk))
        if (found := _search(watches, rows, arrivals)) is None:
            size = max(1, len(chunk) // 4)
            continue
        if found:
            listed = live.arrivals(start, live.additions.size)
            yield from Judging(live, arrivals, listed).candidates(found, chunk.tolist(), ends)
        start, sequences = start + len(chunk), sequences[size:]


def _search(
    watches: Mapping[str, BoundWatch], rows: Mapping[str, PaymentRows], arrivals: Records
) -> list[Found] | None:
    """None if there is too much to hold, unless it is all of one payment."""
    found, room = [], MOST_HELD if len(arrivals) > 1 else math.inf
    for name, bound in watches.items():
        if (own := matches_of(name, bound, rows[name], arrivals, room)) is None:
            return None
        room -= sum(1 + sum(len(example.rows) for example in each.examples) for each in own)
        if room < 0:
            return None
        found += own
    return found


def matches_of(
    name: str,
    bound: BoundWatch,
    rows: PaymentRows,
    blank: Records,
    room: float = math.inf,
    most_work: Array | int = NEVER,
) -> list[Found] | None:
    """None if their examples have more payments than there is room for."""
    arrivals, examples = blank.copy(), defaultdict(list)
    arrivals["work"] = np.minimum(bound.watch.max_work, most_work)
    for example in bound.searches.match(rows, arrivals, bound.listed):
        examples[example.row].append(example)
        if (room := room - len(example.rows)) < 0:
            return None
    places = np.flatnonzero((arrivals["matches"] > 0) | (arrivals["work"] < 0))
    outcomes = arrivals[places][["row", "matches", "work"]].tolist()
    return [
        Found(at, name, bound, matches, work < 0, examples[row], matches <= bound.listed)
        for at, (row, matches, work) in zip(places.tolist(), outcomes, strict=True)
    ]


class Judging:
    """Which of some arrivals' matches may alert, and in what words."""

    def __init__(self, live: LiveGraph, arrivals: Records, listed: Records) -> None:
        """`listed` are the rows in the lists, from the first arrival on."""
        self._live, self._arrivals, self._listed = live, arrivals, listed
        self._id_of = cache(live.additions.accounts.text_of)

    def candidates(self, found: list[Found], sequences: list[int], ends: Ends) -> list[Candidate]:
        """No work is spent on the words of what is not going to be published."""
        self._score([each for each in found if each.bound.watch.least_score is not None])
        found = sorted(filter(_has_score, found), key=lambda each: (each.place, each.name))
        claims = list(map(self._claim, found))
        known = ends({key for claim in claims if claim for key in claim.groups})
        wanted = {}
        for at, (each, claim) in enumerate(zip(found, claims, strict=True)):
            keys = claim.open_groups(known) if claim else []
            if not each.bound.watch.shadow and (keys or not claim):
                wanted[at] = each
                if claim and each.bound.weighs:
                    groups = {tuple(claim.groups[key].items()) for key in keys}
                    _keep_to_groups(each, groups)
        self._score([each for each in wanted.values() if not each.scored])
        alerts = dict(zip(wanted, self._alerts(list(wanted.values()), sequences), strict=True))
        return [
            Candidate(sequences[each.place], each.name, each.at_least, claim, alerts.get(at))
            for at, (each, claim) in enumerate(zip(found, claims, strict=True))
        ]

    def _score(self, found: list[Found]) -> None:
        """And put each one's best examples first."""
        if not (examples := [example for each in found for example in each.examples]):
            return
        places = [each.place for each in found for _ in each.examples]
        scores, first = Scores(self._live, examples, self._arrivals[places], self._listed), 0
        for each in found:
            own = range(len(each.examples))
            each.scored, first = [(scores, first + at) for at in own], first + len(own)
            each.keep(sorted(own, key=each.score, reverse=True))

    def _claim(self, found: Found) -> Claim | None:
        bound, watch = found.bound, found.bound.watch
        if watch.is_grouped:
            found.groups = [self._groups_of(bound, example) for example in found.examples]
        if bound.cooldown is None or self._is_ahead(found):
            return None
        groups = set[Group]().union(*found.groups)
        if found.at_least or not found.is_whole:  # the unseen matches' groups are taken for one
            groups.add(())
        time = self._time_of(found) * bound.time_scale
        by_key = {_digest(found.name, watch.version, each): dict(each) for each in sorted(groups)}
        return Claim(time, time + bound.cooldown, by_key)

    def _time_of(self, found: Found) -> int:
        time, latest = self._arrivals[["time", "latest"]][found.place].item()
        return int(latest if time == NO_TIME else time)

    def _is_ahead(self, found: Found) -> bool:
        """A cooldown from such a time would silence its groups until then."""
        column = self._live.schema.time
        if column is None or column.unit is None:
            return False
        end = tomorrow(column)
        return end < self._time_of(found) and self._live.first_time() <= end

    def _groups_of(self, bound: BoundWatch, example: Example) -> set[Group]:
        names, accounts = bound.watch.grouping, example.accounts
        return {
            tuple(zip(names, (self._id_of(accounts[vertex]) for vertex in vertices), strict=True))
            for vertices in bound.searches.groupings(example)
        }

    def _alerts(self, found: list[Found], sequences: list[int]) -> Iterator[Alert]:
        shown: dict[LiveHistory | None, set[int]] = defaultdict(set)
        rows = self._arrivals["row"].tolist()
        for each in found:
            first = each.examples[: each.bound.watch.query.examples]
            shown[each.bound.history].update([rows[each.place]], *(one.rows for one in first))
        by_history = {history: Words(self._live, own, history) for history, own in shown.items()}
        for each in found:
            watch, words = each.bound.watch, by_history[each.bound.history]
            payment, sequence = words.payments[rows[each.place]], sequences[each.place]
            examples = list(map(words.example, each.examples[: watch.query.examples]))
            notes = each.bound.mixing.notes([payment, *_payments_in(examples)])
            if each.bound.weighs and not each.is_whole:
                notes.append(UNWEIGHED)
            if each.bound.cooldown is not None and self._is_ahead(each):
                notes.append(AHEAD)
            # A Redis that is lost may give a sequence number twice.
            time = int(self._arrivals["time"][each.place]) * each.bound.time_scale
            identity = each.name, watch.version, sequence, time, *list(payment.values())[:2]
            yield Alert(
                id=_digest(*identity),
                watch=each.name,
                watch_version=watch.version,
                sequence=sequence,
                payment=payment,
                matches=each.matches,
                at_least=each.at_least,
                examples=examples,
                score=each.score(0) if each.scored else None,
                reasons=Scores.reasons(*each.scored[0]) if each.scored else [],
                groups=[dict(group) for group in sorted(set[Group]().union(*each.groups))],
                notes=notes,
            )


def _has_score(found: Found) -> bool:
    """It drops the examples that lack it. A search that found none in time has no score to lack."""
    if (least := found.bound.watch.least_score) is None or not found.examples:
        return True
    found.keep([at for at in range(len(found.examples)) if found.score(at) >= least])
    return bool(found.examples)


def _keep_to_groups(found: Found, groups: set[Group]) -> None:
    if own := [at for at, its in enumerate(found.groups) if its & groups]:
        found.keep(own)


def _digest(*values: object) -> str:
    return hashlib.sha256(ascii(values).encode()).hexdigest()[:32]


def count_anchored(live: LiveGraph, watch: Watch, sequence: int) -> FreshCount:
    """The count of an anchored query on all that the live graph holds. It only reads."""
    searches, history = _plan(live, watch, reserves=False), history_for(live, watch.query.options)
    count = searches.count(_rows(live, history), watch.max_work)
    words = Words(live, {row for example in count.examples for row in example.rows}, history)
    examples = list(map(words.example, count.examples))
    return FreshCount(
        matches=count.matches,
        at_least=count.at_least,
        examples=examples,
        sequence=sequence,
        notes=_mixing(live, watch).notes(_payments_in(examples)),
    )


def _mixing(live: LiveGraph, watch: Watch) -> Mixing:
    return Mixing(live.view(reserves=False), watch.query.options, live.graph)


def _payments_in(examples: list[dict[str, Any]]) -> list[dict[str, str]]:
    return [payment for example in examples for payment in example["payments"]]


def _plan(
    live: LiveGraph, watch: Watch, *, reserves: bool, remembers: bool = False
) -> ShapeSearches | CentreSearches:
    watch.query.check_shape_against(live.view(reserves=False))
    if watch.query.options.description.width:
        return CentreSearches(live.view(reserves=reserves), watch, remembers=remembers)
    return ShapeSearches(live.view(reserves=reserves), watch)


def _rows(live: LiveGraph, history: LiveHistory | None) -> PaymentRows:
    return history.rows(live) if history else live.rows
