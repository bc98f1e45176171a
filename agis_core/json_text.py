"""What Python's JSON lacks. The client shares it, so it needs only the standard library."""

import json
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

LARGEST_SAFE = 2**53 - 1  # JavaScript reads a larger integer as another number
AS_TEXT = "as_text"

# For many small values, where `json_text` would be slow. It raises ValueError for a NaN.
finite_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def json_text(
    values: object,
    separators: tuple[str, str] = (",", ":"),
    *,
    not_finite: Callable[[str], object] = str,
    **options: Any,
) -> str:
    """A float that JSON has no number for becomes `not_finite` of its name, such as "NaN".

    The `options` are those of `json.dumps`.
    """
    options |= {"separators": separators, "allow_nan": False}
    try:
        return json.dumps(values, **options)
    except ValueError:
        lax = json.dumps(values, default=options.get("default"))
        return json.dumps(json.loads(lax, parse_constant=not_finite), **options)


def with_unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An `object_pairs_hook`. Python alone would keep the last of a key's values."""
    fields = dict(pairs)
    if len(fields) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"an object has the key {key[:60]!r} twice")
    return fields


def with_safe_integers(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Under AS_TEXT, repeat each field that holds too large an integer, with integers as text.

    The field itself keeps its numbers, for readers that have always got them right.
    """
    unsafe = {name: _as_text(value) for name, value in fields.items() if _is_unsafe(value)}
    return {**fields, AS_TEXT: unsafe} if unsafe else dict(fields)


def _is_unsafe(value: object) -> bool:
    if isinstance(value, int):
        return abs(value) > LARGEST_SAFE
    if isinstance(value, dict):
        return any(map(_is_unsafe, value.values()))
    return isinstance(value, list | tuple) and any(map(_is_unsafe, value))


def _as_text(value: object) -> Any:
    return json.loads(json_text(value), parse_int=str)
