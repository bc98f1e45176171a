"""Parse what callers send as JSON. Python alone would also take NaN, and a key twice."""

import json
from decimal import Decimal
from typing import Any

from agis_core.errors import InputError
from agis_core.json_text import with_unique_keys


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
            object_pairs_hook=with_unique_keys,
        )
    except ArithmeticError:
        raise ValueError("a number is too large") from None
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is no JSON value; write null for a missing one")


def parse_body(body: bytes) -> Any:
    try:
        return parse_json(body)
    except ValueError as error:
        raise InputError(f"The body is not JSON ({error}); mend it.") from None
