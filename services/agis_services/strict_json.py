"""Parse what callers send as JSON. Python alone would also take NaN, and a key twice."""

import json
from collections import Counter
from decimal import Decimal
from typing import Any


def parse_json(data: bytes | str) -> Any:
    """Numbers keep every digit: whole ones as text, and the others as Decimal.

    Raises ValueError, which says what is wrong.
    """
    try:
        return json.loads(
            data,
            parse_int=str,
            parse_float=Decimal,
            parse_constant=_refuse_constant,
            object_pairs_hook=_object,
        )
    except ArithmeticError:
        raise ValueError("a number is too large") from None
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is no JSON value; write null for a missing one")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"an object has the key {key[:60]!r} twice")
    return fields
