"""Weigh the payments again, more finely, where a lower bound would repay it."""

from collections.abc import Callable

from agis_core.graph.graph import Graph
from agis_core.payments.planning.problem import PaymentProblem
from agis_core.payments.sampling.effort import DRAWS
from agis_core.payments.sampling.sampler import TreeSampler, sampler_for
from agis_core.payments.sampling.weights import Forest

LEAST_GAIN = 1.25  # in the bound, for later refinements to build on this one

# In the order of their cost. Each gives None if it does not apply.
REFINEMENTS: tuple[Callable[[Forest], Forest | None], ...] = (
    lambda forest: forest.avoiding_hubs(1),
    Forest.in_phases,
    lambda forest: forest.avoiding_hubs(4) if forest.hubs else None,
)


class Refiner:
    """Holds the sampler with the lowest bound so far, and the forest to try next."""

    def __init__(self, graph: Graph, problem: PaymentProblem, forest: Forest, threads: int) -> None:
        self._graph, self._problem, self._threads = graph, problem, threads
        self._forest, self.sampler = forest, self._sampler_of(forest)
        # On three accounts a path can seldom turn back, or outlast its window.
        is_long = any(each.pattern.motif.shape.size > 3 for each in problem.plans.values())
        self._refinements = iter(REFINEMENTS if is_long else ())
        self.finer = self._next()

    def refine(self) -> bool:
        """Returns whether `sampler` has changed."""
        assert self.finer
        old, new = self.sampler, self._sampler_of(self.finer)
        if new.bound * LEAST_GAIN < old.bound:
            self._forest = self.finer
        self.sampler, self.finer = min(old, new, key=lambda each: each.bound), self._next()
        return self.sampler is new

    def _next(self) -> Forest | None:
        forests = (refinement(self._forest) for refinement in self._refinements)
        return next((each for each in forests if each and not each.is_too_large), None)

    def _sampler_of(self, forest: Forest) -> TreeSampler:
        draws = 1 if self._problem.needs.listing else DRAWS
        return sampler_for(self._problem, forest, forest.weigh(self._graph, self._threads), draws)
