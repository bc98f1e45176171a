"""The watches in Redis. A feed's entries name the set of them that stood when they came."""

import json
from collections.abc import Mapping
from typing import Any

from agis_core.errors import AgisError
from agis_core.json_text import json_text
from agis_workers.shared.keys import FEED_FORMAT

MOST_WATCHES = 200


def encoded(graph: str, fields: Mapping[str, Any]) -> str:
    """A watch or a standing count, as it is stored."""
    return f"{FEED_FORMAT} {graph} {json_text(fields)}"


def decoded(stored: bytes) -> dict[str, Any]:
    """Its fields, with `graph`."""
    format_, graph, fields = stored.decode().split(" ", 2)
    if int(format_) > FEED_FORMAT:
        raise AgisError(
            "Redis holds a watch or a standing count of a newer AGIS; upgrade this one."
        )
    return {"graph": graph, **json.loads(fields)}
