"""What a reader is given."""

from dataclasses import dataclass
from functools import cached_property

from agis_core.errors import InputError
from agis_core.read.detect.roles import Role
from agis_core.read.options import ReadOptions
from agis_core.read.streams import File
from agis_core.read.text import Text


@dataclass(frozen=True)
class ReadRequest:
    file: File
    role: Role
    options: ReadOptions
    threads: int

    @cached_property
    def text(self) -> Text:
        return Text(self.file, self.options.encoding)

    def refuse_named_ends(self, format_: str) -> None:
        if self.options.source is not None or self.options.target is not None:
            raise InputError(
                f"{self.file.origin} is in the format {format_}, which fixes the ends of its "
                "edges; leave out --source and --target, or pass --format table."
            )
