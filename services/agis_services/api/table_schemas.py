"""The bodies of requests for tables."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import ConfigDict, Field

from agis_core.jobs.phases import INQUIRIES
from agis_core.query.pattern.parse import MAX_TEXT
from agis_core.query.query import new_seed
from agis_core.scan.request import ScanRequest
from agis_core.scan.rules import MOST_RULES
from agis_core.tables.features.request import MOST_PATTERNS
from agis_core.tables.matches_request import MOST_SAMPLED
from agis_core.tables.request import Options
from agis_services.api.schemas import JobRequest, MatchFields
from agis_services.jobstore.kinds import KINDS, Question

MOST_EFFORT = 8  # a worker's memory grows with it

Pattern = Annotated[str, Field(max_length=MAX_TEXT)]
Amount = Annotated[
    str | None, Field(max_length=1000, description="What was paid. Left out, it is found by name.")
]


def _example(**fields: Any) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": [{"graph": "payments", **fields}]})


class TableRequest(MatchFields, JobRequest):
    kind: ClassVar[str]

    format: Literal["parquet", "csv", "jsonl"] = "parquet"

    def question(self) -> Question:
        asked = self.model_dump(
            exclude={"graph", "timeout", "name", "format"}, exclude_defaults=True
        )
        options = {name: asked.pop(name) for name in Options.__annotations__ if name in asked}
        options = {"seed": new_seed()} | options if asked.get("sample") else options
        inquiry = INQUIRIES[self.kind](**asked, options=options)
        return KINDS[self.kind].from_dict({"asked": inquiry.to_dict(), "format": self.format})


class MatchesRequest(TableRequest):
    model_config = _example(pattern="ring-4", limit=1000)
    kind = "matches"

    pattern: Pattern = Field(description="A preset, or text: a->b->c->a.")
    limit: int | None = Field(None, ge=1, le=2**62, description="Only the first so many.")
    sample: int | None = Field(None, ge=1, le=MOST_SAMPLED, description="A uniform sample.")


class FeaturesRequest(TableRequest):
    model_config = _example(patterns=["ring-3"])
    kind = "features"

    patterns: list[Pattern] = Field(
        [], max_length=MOST_PATTERNS, description="With none, a default set for models."
    )
    by: Literal["account", "payment"] = Field("account", description="What a row describes.")
    amount: Amount = None


class RuleFields(MatchFields):
    """Its options replace the scan's, but its conditions are added to the scan's."""

    pattern: Pattern
    name: str | None = None
    weight: float = Field(1, gt=0, le=1000, description="Its matches' scores are multiplied by it.")


class ScanRequest(TableRequest):
    model_config = _example(limit=1000)
    kind = "scan"

    rules: Annotated[list[RuleFields], Field(min_length=1, max_length=MOST_RULES)] | None = Field(
        None, description="Left out, the usual typologies."
    )
    amount: Amount = None
    threshold: float = Field(
        ScanRequest.threshold, gt=0, le=1e30, description="The limit that structuring stays under."
    )
    limit: int | None = Field(None, ge=1, le=2**62, description="Only the first so many cases.")
    effort: float = Field(
        ScanRequest.effort, gt=0, le=MOST_EFFORT, description="Search so much longer."
    )
