"""Count the matches that start at quiet accounts exactly, and leave the rest to a sampler.

Where matches are scarce, a dozen accounts can hold many of them. They are too few to stand out as a
block, and samples seldom meet them; but a quiet account is quick to search. So each list of roots
gets the same short search, and those that did not end get longer ones while the work lasts. A list
whose search has ended is *settled*.
"""

import numpy as np

from agis_core.estimate.cancellation import check_cancelled
from agis_core.estimate.schedule import BATCH_WORK
from agis_core.kernels.payments.sampling.exact_stratum import SEARCHED_LIST, search_briefly
from agis_core.kernels.payments.structs import Integers, Records
from agis_core.payments.planning.plans import PhysicalPlan
from agis_core.payments.rows import PaymentRows
from agis_core.payments.sampling.sampler import Part, TreeSampler
from agis_core.payments.search.cursor import new_matchers
from agis_core.threads import map_ahead

SHORTEST_SEARCH, LENGTHENING = 256, 4


class ExactStratum:
    """For one motif. It goes on from where it was."""

    def __init__(self, rows: PaymentRows, part: Part, threads: int) -> None:
        self._rows, self._plan, self._threads = rows, part.plan, threads
        self._each, self._spent = SHORTEST_SEARCH, 0
        self._weights = np.diff(part.weights.lists, prepend=0)
        self._found = np.zeros(len(self._weights), np.int64)
        self.unsettled, self.settled_matches = np.flatnonzero(self._weights), 0

    def extend(self, total_work: float) -> bool:
        """Returns whether it settled any more lists."""
        before, work = len(self.unsettled), self._each
        if not self._spent and before * work > total_work:
            return False
        while len(self.unsettled) and work <= min(total_work - self._spent, BATCH_WORK):
            affordable = int((total_work - self._spent) // work)
            if affordable >= len(self.unsettled):
                self._each = work * LENGTHENING
            self._search(self._most_wanted()[:affordable], work, total_work)
            work *= LENGTHENING
        return len(self.unsettled) < before

    def without_settled(self, part: Part) -> Part:
        weights = np.zeros(len(part.weights.lists))
        weights[self.unsettled] = np.diff(part.weights.lists, prepend=0)[self.unsettled]
        return part._replace(weights=part.weights._replace(lists=weights.cumsum()))

    def least_worth(self, part: Part) -> float:
        """Some sample is worth this much, to judge by the matches seen in unsettled lists."""
        lists = part.weights.lists
        weights = np.diff(lists, prepend=0)[self.unsettled] * (part.high - part.low)
        found = self._found[self.unsettled]
        return float((found[weights > 0] / weights[weights > 0]).max(initial=0) * lists[-1])

    def _most_wanted(self) -> Integers:
        """Those with the most matches so far, and among equals where the fewest samples start."""
        lists = self.unsettled
        return lists[np.lexsort((self._weights[lists], -self._found[lists]))]

    def _search(self, chosen: Integers, work: int, total_work: float) -> None:
        lists, size = np.zeros(len(chosen), SEARCHED_LIST), BATCH_WORK // work
        lists["list"] = np.sort(chosen)

        def search(start: int) -> int:
            return search_lists(self._rows, self._plan, lists[start : start + size], work)

        end = 0
        for spent in map_ahead(search, range(0, len(lists), size), self._threads):
            check_cancelled()
            end, self._spent = end + size, self._spent + spent
            if self._spent > total_work:  # matches earn work
                break
        searched = lists[:end]  # other threads may have gone further, and must not count
        self._found[searched["list"]] = searched["found"]
        ended = searched[searched["is_finished"] > 0]
        self.settled_matches += int(ended["found"].sum())
        self.unsettled = np.setdiff1d(self.unsettled, ended["list"], assume_unique=True)


def search_lists(rows: PaymentRows, plan: PhysicalPlan, lists: Records, each: int) -> int:
    """Returns the work that it took."""
    matcher, checker = new_matchers(rows, plan)
    matcher.state["in_bulk"] = plan.program.facts["counts_last"]
    search_briefly(matcher, checker, lists, each)
    return int(matcher.state["work"][0])


def for_the_rest(sampler: TreeSampler, strata: list[ExactStratum]) -> TreeSampler:
    """No sample starts in a settled list, so those that start elsewhere are worth less."""
    parts = tuple(map(ExactStratum.without_settled, strata, sampler.parts))
    shrinking = max(
        float(new.weights.lists[-1] / (old.weights.lists[-1] or 1))
        for new, old in zip(parts, sampler.parts, strict=True)
    )
    return sampler._replace(
        parts=parts,
        bound=sampler.bound * shrinking if shrinking else 0.0,
        worst_case=sampler.worst_case * shrinking,
        unseen_value=sampler.unseen_value * shrinking,
        settled=float(sum(each.settled_matches for each in strata)),
    )
