"""The matches that a payment completes: those in which it is the newest row."""

from typing import NamedTuple

from agis_core.kernels.payments.search import search_arrivals
from agis_core.kernels.payments.tables import Listed, Records, Rows
from agis_core.plan.payments.problem import Problem
from agis_core.plan.payments.scans import new_matchers, room_for


class Examples(NamedTuple):
    motif: int
    matches: Listed  # each belongs to the arrival that has its highest row


class Arrivals:
    """For a query that has no open width. Summed over all the rows, the matches are its count.

    That holds unless it forbids an edge, since a later payment can then undo a match.
    """

    def __init__(self, problem: Problem) -> None:
        self._routes = [
            (motif, template.rooted(edge))
            for motif, template in problem.templates.items()
            for edge in range(len(template.rules.motif.edges))
        ]

    def match(self, rows: Rows, arrivals: Records, examples: int = 0) -> list[Examples]:
        """Fill in records of ARRIVAL, whose payments are in `rows`, and list a few for each."""
        found = []
        for motif, route in self._routes:
            matcher, judge = new_matchers(rows, route)
            room = room_for(route.program, examples * len(arrivals))
            search_arrivals(matcher, judge, arrivals, room, examples)
            if listed := matcher.state["listed"][0]:
                found.append(Examples(motif, Listed._make(each[:listed] for each in room)))
        return found
