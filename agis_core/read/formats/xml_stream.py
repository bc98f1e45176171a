"""XML, streamed through expat in bounded memory. No entity is ever expanded or fetched."""

from collections.abc import Iterator
from itertools import chain
from typing import Generic, TypeVar
from xml.parsers import expat

from agis_core.errors import InputError
from agis_core.read.options import MAX_LINE_BYTES
from agis_core.read.table import refusal
from agis_core.read.text import Text

Found = TypeVar("Found")

MAX_DEPTH = 100
MAX_TAG_BYTES = 1 << 20


class XmlStream(Generic[Found]):
    """A subclass sees each element begin and end, and adds what it finds to `_finished`."""

    def __init__(self, text: Text) -> None:
        self._source, self._depth = text, 0
        self._finished: list[Found] = []
        self._text: list[str] = []
        self._expat = expat.ParserCreate(text.declared and "utf-8")
        self._expat.buffer_text = True
        self._expat.StartElementHandler = self._on_start
        self._expat.EndElementHandler = self._on_end
        self._expat.CharacterDataHandler = self._text.append
        self._expat.EntityDeclHandler = lambda *_: self._refuse("declares an entity", "remove it")
        self._expat.SkippedEntityHandler = lambda *_: self._refuse("uses an entity", "spell it out")

    def elements(self) -> Iterator[Found]:
        fed = 0
        for chunk in chain(filter(None, self._source.decoded()), [b""]):
            fed += len(chunk)
            try:
                self._expat.Parse(chunk, not chunk)
            except InputError:
                raise
            except (expat.ExpatError, LookupError, ValueError) as error:
                raise InputError(
                    f"{self._source.origin} is truncated or is not XML ({error}); export it again."
                ) from error
            if sum(map(len, self._text)) > MAX_LINE_BYTES:
                self._refuse(f"has a value above {MAX_LINE_BYTES >> 20} MiB", "remove it")
            if chunk and fed - self._expat.CurrentByteIndex > MAX_LINE_BYTES:
                self._refuse_long_tag()  # expat holds an unfinished tag, and scans it again
            yield from self._finished
            self._finished.clear()

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        """`tag` is without its namespace."""
        raise NotImplementedError

    def _end(self, text: str) -> None:
        """`text` is what follows the element's last child."""
        raise NotImplementedError

    def _on_start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            self._refuse(f"is nested deeper than the limit of {MAX_DEPTH} elements", "flatten it")
        if attributes and sum(map(len, attributes.values())) > MAX_TAG_BYTES:
            self._refuse_long_tag()
        self._start(name.rpartition(":")[2], attributes)
        self._text.clear()

    def _on_end(self, _: str) -> None:
        self._depth -= 1
        self._end("".join(self._text))
        self._text.clear()

    def _refuse_long_tag(self) -> None:
        problem = (
            f"has an attribute or a comment longer than the limit of {MAX_TAG_BYTES >> 20} MiB"
        )
        self._refuse(problem, "remove it")

    def _refuse(self, problem: str, fix: str) -> None:
        raise refusal(self._source.origin, self._expat.CurrentLineNumber, problem, fix)
