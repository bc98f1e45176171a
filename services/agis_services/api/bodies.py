"""Refuse a request's body unless it is JSON."""

from typing import Any

from fastapi import Request

from agis_core.errors import InputError
from agis_core.json_text import json_text
from agis_services.strict_json import parse_json


def parse_body(body: bytes) -> Any:
    try:
        return parse_json(body)
    except ValueError as error:
        raise InputError(f"The body is not JSON ({error}); mend it.") from None


async def require_json(request: Request) -> None:
    """For the routes whose bodies FastAPI parses, which it does leniently."""
    if request.scope["route"].body_field and (body := await request.body()):
        try:
            json_text(parse_body(body), ensure_ascii=False, default=str).encode()
        except (UnicodeError, RecursionError):
            raise InputError("The body has broken Unicode, or is too deep; mend it.") from None
