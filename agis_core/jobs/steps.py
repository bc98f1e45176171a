"""A step of a job is a query or a phase."""

from collections.abc import Mapping
from typing import Any

from agis_core.estimate.tally import Tally
from agis_core.jobs.phases import WIRE_NAME, Phase, PhaseTally
from agis_core.query.query import Query

Step = Query | Phase


def step_of(fields: Mapping[str, Any]) -> Step:
    """From what its `to_dict` gave."""
    if WIRE_NAME in fields:
        return Phase(fields[WIRE_NAME], fields["kind"], fields["asked"], fields["format"])
    return Query(**fields)


def tally_for(step: Step, saved: Any = None) -> Tally | PhaseTally:
    """A new one, or the one whose `to_wire` was saved."""
    if isinstance(step, Phase):
        return PhaseTally(*saved or ())
    return Tally.from_wire(step, saved) if saved else Tally(step)
