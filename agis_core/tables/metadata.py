"""What a table says of how it was made, in its metadata."""

import json
from typing import TYPE_CHECKING, Any

from agis_core.errors import InputError

if TYPE_CHECKING:
    import pyarrow as pa

KEY, FORMAT = "agis", 1


def about_of(table: "pa.Table") -> dict[str, Any]:
    if (text := (table.schema.metadata or {}).get(KEY.encode())) is None:
        raise InputError("This table does not say how it was made; use one that AGIS has made.")
    return dict(json.loads(text))
