"""The kinds of job. Their commands, routes and reference follow from this list."""

from typing import Any

from agis_core.jobs.account import AccountQuestion
from agis_core.jobs.census import CensusQuestion
from agis_core.jobs.count import CountQuestion
from agis_core.jobs.features import FeaturesQuestion
from agis_core.jobs.matches import MatchesQuestion
from agis_core.jobs.question import Question
from agis_core.jobs.reach import PathQuestion, ReachQuestion
from agis_core.jobs.scan import ScanQuestion
from agis_core.jobs.table import TableQuestion
from agis_core.jobs.trace import TraceQuestion

KINDS: dict[str, type[Question[Any]]] = {
    each.kind: each
    for each in (
        *(CountQuestion, CensusQuestion, MatchesQuestion, FeaturesQuestion, ScanQuestion),
        *(TraceQuestion, ReachQuestion, PathQuestion, AccountQuestion),
    )
}
TABLE_KINDS: dict[str, type[TableQuestion[Any]]] = {
    kind: each for kind, each in KINDS.items() if issubclass(each, TableQuestion)
}
