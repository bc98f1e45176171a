"""Patterns kept in files."""

import os
import re
from pathlib import Path

from agis_core.errors import InputError
from agis_core.graph import overwrites
from agis_core.query.pattern.parse import MAX_TEXT
from agis_core.query.pattern.presets import is_preset

# No pattern has a slash or a dot outside a label, a comment, a range or a WHERE clause.
_FILE_NAME = re.compile(r"(?i)(?!.*(-\[|\)<?-|\swhere\s|\d\.\.\d))[^:#\n>]*[/\\.][^:#\n>]*")
_BARE_PAIR = re.compile(r"^([ \t]*\w+)[ \t,]+(\w+[ \t]*)$", re.MULTILINE)
_COMMENT = re.compile(r"#.*")


def pattern_text(argument: str | os.PathLike[str]) -> str:
    """The content of the file that the argument names, or else the argument itself."""
    if isinstance(argument, os.PathLike):
        return _read(Path(argument))
    if not isinstance(argument, str) or len(argument) > MAX_TEXT or is_preset(argument):
        return argument
    # Unlike Path's, these accept any text, however long or strange.
    is_file = os.path.exists(argument) and not os.path.isdir(argument)  # noqa: PTH110, PTH112
    return _read(Path(argument)) if is_file or _FILE_NAME.fullmatch(argument) else argument


def _read(path: Path) -> str:
    try:
        with path.open(encoding="utf-8-sig") as file:
            text = file.read(MAX_TEXT + 1)
    except OSError as error:
        raise InputError(
            f"Cannot read the pattern file {str(path)!r} ({error.strerror}); check its name."
        ) from error
    except ValueError as error:
        raise InputError(f"{str(path)!r} is not a pattern file; save it as UTF-8 text.") from error
    if len(text) > MAX_TEXT:
        raise InputError(
            f"{str(path)!r} is too long for a pattern; give the graph first, then the patterns."
        )
    overwrites.reading([path])
    return _with_hyphens(text).rstrip()


def _with_hyphens(text: str) -> str:
    """Other tools keep a pattern as an edge list: nothing but lines of two names."""
    is_edge_list = not _BARE_PAIR.sub("", _COMMENT.sub("", text)).strip()
    return _BARE_PAIR.sub(r"\1-\2", _COMMENT.sub("", text)) if is_edge_list else text
