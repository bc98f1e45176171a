"""Weigh every payment for a sampler. It takes a pass for each step, so the outcome is kept."""

import threading
from collections.abc import Hashable
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from agis_core.graph.graph import Graph
from agis_core.graph.schema import LATEST, NO_TIME
from agis_core.kernels.payments.sampling.weighing import CLOSES, OPENS, REPEATS
from agis_core.kernels.payments.structs import NONE, PAID, RECEIVED, Floats
from agis_core.payments.planning.plans import LogicalPlan
from agis_core.payments.planning.problem import PaymentProblem
from agis_core.payments.sampling.roots import RootWeights, root_weights
from agis_core.payments.sampling.weighing import Factor, Weigher, Weighing

PASS_WORK, FACTOR_WORK = 4, 6  # for each payment
WEIGHT_BYTES = 8
MOST_BYTES = 8 << 30  # a query that needs more is searched
KEPT_BYTES = 1 << 30  # also the most for weights that avoid hubs, which a query can do without
LEAST_PART = 20_000  # fewer payments are not worth a thread


class Weighed(NamedTuple):
    prefix_weights: Floats
    roots: dict[int, RootWeights]  # by motif
    hubs: tuple[int, ...]


class Forest:
    """The steps to weigh, each after those that hang from it. Equal steps share their weights.

    If it `is_bounded`, as a listing needs, no sample is worth more than the total weight. A count
    gives up that bound for weights that are nearer the truth.
    """

    def __init__(self, problem: PaymentProblem, is_bounded: bool = True) -> None:
        self.rows, self.size, self._is_bounded = problem.rows, 0, is_bounded
        self._hubs: tuple[int, ...] = ()
        self._weighings: dict[Hashable, Weighing] = {}
        plans = {motif: each.for_sampling() for motif, each in problem.plans.items()}
        self.plans = {motif: each.physical for motif, each in plans.items()}
        self.weights_ids = {motif: self._add(each) for motif, each in plans.items()}

    @property
    def work(self) -> int:
        each = sum(
            (PASS_WORK * (1 + bool(w.far)) + FACTOR_WORK * len(w.far + w.near)) * len(w.views)
            for w in self._weighings.values()
        )
        return each * self.rows.payments * self._copies

    @property
    def is_too_large(self) -> bool:
        most = KEPT_BYTES if self._hubs else MOST_BYTES
        return self.size * self.rows.payments * self._copies * WEIGHT_BYTES > most

    def avoiding_hubs(self, count: int) -> "Forest":
        """With no weight on a path that visits one of the busiest accounts twice.

        Where money circles through an exchange, such paths far outnumber the matches. Each hub
        doubles the cost.
        """
        other, accounts = copy(self), self.rows.accounts
        paths, hubs = self.rows.sizes(PAID) * self.rows.sizes(RECEIVED), []
        for _ in range(min(count, accounts)):
            hubs.append(int(paths.argmax()))
            paths[hubs[-1]] = -1
        other._hubs = tuple(hubs)
        return other

    def weigh(self, graph: Graph, threads: int) -> Weighed:
        programs = (plan.program.steps.tobytes() for plan in self.plans.values())
        roots = ((motif, ids[0]) for motif, ids in self.weights_ids.items())
        key = tuple(self._weighings), tuple(programs), tuple(roots), self._is_bounded
        with _keeping:
            # Another query's weights go before more memory is taken.
            kept = _KEPT[graph] = {k: w for k, w in _KEPT.get(graph, {}).items() if k[0] == key}
        if (weighed := kept.get((key, self._hubs))) is None:
            weighed = self._weigh(graph, max(min(threads, self.rows.payments // LEAST_PART), 1))
            with _keeping:
                size = sum(each.prefix_weights.nbytes for each in (weighed, *kept.values()))
                if size <= KEPT_BYTES:
                    kept[key, self._hubs] = weighed
        return weighed

    @property
    def _copies(self) -> int:
        return 1 << len(self._hubs)

    def _add(self, logical: LogicalPlan) -> list[int]:
        """Returns each level's first `weights_id`."""
        program, timing = logical.physical.program, logical.pattern.timing
        steps = [
            dict(zip(program.steps.dtype.names or (), row, strict=True))
            for row in program.steps.tolist()
        ]
        ids = [NONE] * len(steps)
        parents = {step["far"]: step["pivot"] for step in steps if step["opens"]}

        def gap(edge: int, other: int) -> int:
            # Nearly the window is as good as the window, and lets rings of all lengths share.
            most, window = timing.most[edge][other], timing.window
            return window if window - window // 100 < most <= window else most

        def factors(slot: int, level: int) -> tuple[Factor, ...]:
            found = []
            for later in range(level + 1, len(steps)):
                step, edge = steps[later], steps[level]["edge"]
                kind = OPENS if step["opens"] else CLOSES
                if kind == CLOSES and parents[step["far"]] == step["pivot"]:
                    kind = REPEATS
                if slot == step["far"] or (slot == step["pivot"] and kind != REPEATS):
                    views = step["first_view"], step["last_view"]
                    views = views if slot == step["pivot"] else (1 - views[1], 1 - views[0])
                    times = -gap(step["edge"], edge), gap(edge, step["edge"])
                    found.append((*views, ids[later], *times, kind))
            return tuple(found)

        for level, step in reversed(list(enumerate(steps))):
            far = factors(step["far"], level) if step["opens"] else ()
            own = step["anchor"], step["earliest"], step["latest"], logical.own_predicates(level)
            if not level or (step["opens"] and (far or own != (NONE, NO_TIME, LATEST, ()))):
                near = () if level else factors(0, 0)
                root = None if level else int(program.facts["anchor"][0])
                key = step["first_view"], step["last_view"], own, far, near, root
                if key not in self._weighings:
                    self._weighings[key] = Weighing(program, level, self.size, far, near)
                    self.size += len(self._weighings[key].views)
                ids[level] = self._weighings[key].weights_id
        return ids

    def _weigh(self, graph: Graph, threads: int) -> Weighed:
        prefix_weights, totals = np.empty((self._copies * self.size, self.rows.payments)), {}
        with ThreadPoolExecutor(max(threads - 1, 1)) as pool:
            weigher = Weigher(
                self.rows, prefix_weights, self._hubs, self._is_bounded, pool, threads
            )
            for weighing in self._weighings.values():
                lists = [weigher.weigh(weighing, view) for view in weighing.views]
                if not weighing.level:
                    totals[weighing.weights_id] = np.concatenate(lists)
        roots = {
            motif: root_weights(graph, self.plans[motif].program, totals[own[0]])
            for motif, own in self.weights_ids.items()
        }
        return Weighed(prefix_weights, roots, self._hubs)


_KEPT = WeakKeyDictionary[Graph, dict[tuple[Hashable, tuple[int, ...]], Weighed]]()
_keeping = threading.Lock()
