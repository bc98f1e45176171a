"""A job as it was accepted, and the JSON that shows it to callers."""

import json
import secrets
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from agis_core.errors import AgisError
from agis_core.jobs.kinds import KINDS
from agis_core.jobs.question import Question
from agis_core.json_text import json_text, with_safe_integers
from agis_workers.shared.keys import FORMAT_VERSION


@dataclass(frozen=True, kw_only=True)
class JobSpec:
    """Everything that fixes a job's answer. It never changes."""

    graph: str
    graph_version: str
    question: Question[Any]
    timeout: float
    name: str | None = None
    streamed: int = 0  # the sequence number of the last live payment that the version holds
    id: str = field(default_factory=lambda: secrets.token_hex(10))
    submitted: str = field(
        default_factory=lambda: datetime.now(UTC).isoformat(timespec="milliseconds")
    )

    def view(self, results: list[Any], seconds: float) -> dict[str, Any]:
        """The flat object that callers see, from one result for each query."""
        fields = {
            "id": self.id,
            "kind": self.question.kind,
            "graph": self.graph,
            "name": self.name,
            "submitted": self.submitted,
            "timeout": self.timeout,
            "streamed": self.streamed,
            **self.question.answer(results, seconds),
        }
        return with_safe_integers(fields)

    def encode(self) -> bytes:
        head = {"format": FORMAT_VERSION, "kind": self.question.kind}
        return to_json(head | vars(self) | {"question": self.question.to_dict()})

    @classmethod
    def decode(cls, stored: bytes) -> "JobSpec":
        values = json.loads(stored)
        if (found := values.pop("format")) > FORMAT_VERSION:
            raise AgisError(
                f"The job is stored in format {found}, and this AGIS reads up to format "
                f"{FORMAT_VERSION}; upgrade the aggregator."
            )
        if (kind := values.pop("kind")) not in KINDS:
            raise AgisError(f"This AGIS knows no job of the kind {kind!r}; upgrade the aggregator.")
        return cls(**values | {"question": KINDS[kind].from_dict(values["question"])})


def to_json(values: object) -> bytes:
    return json_text(values).encode()
