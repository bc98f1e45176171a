"""Weigh every payment for a sampler. It takes a pass for each step, so the outcome is kept."""

import threading
from collections.abc import Hashable
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from itertools import chain
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from agis_core.graph.graph import Graph
from agis_core.graph.schema import LATEST, NO_TIME
from agis_core.kernels.payments.sampling.weighing import CLOSES, OPENS, REPEATS, ROUNDING
from agis_core.kernels.payments.sampling.window_sums import Deadlines
from agis_core.kernels.payments.structs import NONE, PAID, RECEIVED, Floats
from agis_core.payments.planning.plans import LogicalPlan
from agis_core.payments.planning.problem import PaymentProblem
from agis_core.payments.sampling.weighing import Factor, Weigher, Weighing
from agis_core.query.timing import FOREVER

PASS_WORK, FACTOR_WORK = 4, 6  # for each payment
WEIGHT_BYTES = 8
MOST_BYTES = 8 << 30  # a query that needs more is searched
KEPT_BYTES = 1 << 30  # also the most for finer weights, which a query can do without
PHASES = 4
LEAST_PART = 20_000  # fewer payments are not worth a thread


class Weighed(NamedTuple):
    """For the matches of one phase."""

    prefix_weights: Floats
    roots: dict[int, Floats]  # by motif, the running sum of its lists' weights
    hubs: tuple[int, ...]


class Forest:
    """The steps to weigh, each after those that hang from it. Equal steps share their weights.

    No sample is worth more than the total weight of its motif's roots, over that motif's share.
    """

    def __init__(self, problem: PaymentProblem) -> None:
        self.rows, self._histories, self.size = problem.rows, problem.histories, 0
        self.hubs: tuple[int, ...] = ()
        self._phases: tuple[Deadlines, ...] = (Deadlines(),)
        self._weighings: dict[Hashable, Weighing] = {}
        plans = {motif: each.for_sampling() for motif, each in problem.plans.items()}
        self.plans = {motif: each.physical for motif, each in plans.items()}
        self._span = max(map(_span, plans.values()), default=FOREVER)
        self.weights_ids = {motif: self._add(each) for motif, each in plans.items()}

    @property
    def work(self) -> int:
        each = sum(
            (PASS_WORK * (1 + bool(w.far)) + FACTOR_WORK * len(w.far + w.near)) * len(w.views)
            for w in self._weighings.values()
        )
        return each * self.rows.payments * self._copies * len(self._phases)

    @property
    def is_too_large(self) -> bool:
        copies = self._copies * len(self._phases)
        most = KEPT_BYTES if copies > 1 else MOST_BYTES
        return self.size * self.rows.payments * copies * WEIGHT_BYTES > most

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
        other.hubs = tuple(hubs)
        return other

    def in_phases(self) -> "Forest | None":
        """With little weight on a path that outlasts its window. None unless roots come first.

        A weight gives each payment a whole window for those that follow it, but a match has one
        window for all. So roots are split by their times, and each phase has its own deadlines.
        """
        if not 0 < self._span < LATEST // PHASES:
            return None
        other, early = copy(self), -(-self._span // (PHASES - 1))
        other._phases = tuple(Deadlines(at * early, PHASES * early, early) for at in range(PHASES))
        return other

    def weigh(self, graph: Graph, threads: int) -> list[Weighed]:
        programs = (plan.program.steps.tobytes() for plan in self.plans.values())
        roots = ((motif, ids[0]) for motif, ids in self.weights_ids.items())
        # A condition names a history column only by its place.
        key = tuple(self._weighings), tuple(programs), tuple(roots), self._histories
        with _keeping:
            # Another query's weights go before more memory is taken.
            kept = _KEPT[graph] = {k: w for k, w in _KEPT.get(graph, {}).items() if k[0] == key}
        if (weighed := kept.get((key, self.hubs, self._phases))) is None:
            threads = max(min(threads, self.rows.payments // LEAST_PART), 1)
            weighed = [self._weigh(deadlines, threads) for deadlines in self._phases]
            with _keeping:
                if (
                    sum(each.prefix_weights.nbytes for each in chain(weighed, *kept.values()))
                    <= KEPT_BYTES
                ):
                    kept[key, self.hubs, self._phases] = weighed
        return weighed

    @property
    def _copies(self) -> int:
        return 1 << len(self.hubs)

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

    def _weigh(self, deadlines: Deadlines, threads: int) -> Weighed:
        prefix_weights, totals = np.empty((self._copies * self.size, self.rows.payments)), {}
        with ThreadPoolExecutor(max(threads - 1, 1)) as pool:
            weigher = Weigher(self.rows, prefix_weights, self.hubs, deadlines, pool, threads)
            for weighing in self._weighings.values():
                lists = [weigher.weigh(weighing, view) for view in weighing.views]
                if not weighing.level:
                    totals[weighing.weights_id] = np.concatenate(lists)
        roots = {motif: _running_sum(totals[own[0]]) for motif, own in self.weights_ids.items()}
        return Weighed(prefix_weights, roots, self.hubs)


def _span(logical: LogicalPlan) -> int:
    """The most time from a root to any payment of its match; FOREVER if one can be earlier."""
    most, root = logical.pattern.timing.most, logical.order.edges[0]
    return max(most[root]) if all(row[root] <= 0 for row in most) else FOREVER


def _running_sum(weights: Floats) -> Floats:
    """Rounded up, as the kernels' are."""
    slack = float(weights.max()) * len(weights) * ROUNDING
    return np.cumsum(weights + (weights > 0) * slack)


_KEPT = WeakKeyDictionary[Graph, dict[tuple[Hashable, ...], list[Weighed]]]()
_keeping = threading.Lock()
