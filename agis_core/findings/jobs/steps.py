"""A step of a job is a query or a stint."""

from collections.abc import Mapping
from typing import Any

from agis_core.estimate.query import Query
from agis_core.estimate.tally import Tally
from agis_core.findings.jobs.stints import Stint, StintTally

Step = Query | Stint


def step_of(fields: Mapping[str, Any]) -> Step:
    """From what its `to_dict` gave."""
    return Stint(**fields) if "stint" in fields else Query(**fields)


def tally_for(step: Step, saved: Any = None) -> Tally | StintTally:
    """A new one, or the one whose `to_wire` was saved."""
    if isinstance(step, Stint):
        return StintTally(*saved or ())
    return Tally.from_wire(step, saved) if saved else Tally(step)
