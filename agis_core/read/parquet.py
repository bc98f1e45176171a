"""A Parquet file, or a folder of parts. Folders named `key=value` give columns, as in Hive."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from agis_core.errors import InputError
from agis_core.read.cells import SAMPLE_COLUMNS, plain, sample_of, sampled
from agis_core.read.columns import Role
from agis_core.read.paths import files_of
from agis_core.read.table import BLOCK_ROWS, Rows, Table
from agis_core.resources import Progress

MAGIC = b"PAR1"


def open_parquet(path: Path, origin: str, role: Role, progress: Progress) -> Table:
    if (path / "_delta_log").is_dir():
        raise InputError(f"{origin} is a Delta table, which keeps deleted rows; export it first.")
    parts = files_of(path)
    if path.is_dir() and not any(map(_begins_as_parquet, parts)):
        raise InputError(f"{origin} is a folder with no Parquet parts; name one of its files.")
    names, total = None, 0
    for part in parts:
        with _opened(part, path, origin) as file:
            own = list(dict.fromkeys([*file.schema_arrow.names, *_partition(part, path)]))
            total += file.metadata.num_rows
        names = names or own
        if sorted(own) != sorted(names):
            raise InputError(f"{part} has other columns than {parts[0]}; keep like parts together.")
    columns = names or []

    def rows(indices: Sequence[int]) -> Iterator[Rows]:
        done = 0
        for part in parts:
            for arrays in _batches(part, path, origin, [columns[index] for index in indices]):
                yield Rows(arrays, np.arange(done + 1, done + len(arrays[0]) + 1))
                done += len(arrays[0])
                progress("Reading", done / max(total, 1))

    batches = (
        batch for part in parts for batch in _batches(part, path, origin, columns[:SAMPLE_COLUMNS])
    )
    sample = sample_of([plain(array).take(sampled(len(array))) for array in next(batches, [])])
    chosen = role.choose(columns, sample, origin)
    return Table(origin, "Parquet", columns, chosen, rows, unit="row", sample=sample)


def _begins_as_parquet(part: Path) -> bool:
    with part.open("rb") as raw:
        return raw.read(len(MAGIC)) == MAGIC


def _batches(part: Path, root: Path, origin: str, names: list[str]) -> Iterator[list[pa.Array]]:
    constants = _partition(part, root)
    with _opened(part, root, origin) as file:
        stored = sorted(set(names) & set(file.schema_arrow.names))
        for batch in file.iter_batches(BLOCK_ROWS, columns=stored):
            batch.validate(full=True)
            yield [
                batch[name] if name in stored else pa.repeat(constants[name], len(batch))
                for name in names
            ]


def _partition(part: Path, root: Path) -> dict[str, str]:
    pairs = (folder.partition("=") for folder in part.relative_to(root).parts[:-1])
    return {
        unquote(key): unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "")
        for key, equals, value in pairs
        if equals
    }


@contextmanager
def _opened(part: Path, root: Path, origin: str) -> Iterator[pq.ParquetFile]:
    try:
        with part.open("rb") as raw:
            # Buffered and not ahead of need, since one row group can be larger than memory.
            yield pq.ParquetFile(
                raw,
                buffer_size=1 << 20,
                pre_buffer=False,
                page_checksum_verification=True,
                coerce_int96_timestamp_unit="us",  # in nanoseconds, the year 9999 wraps round
            )
    except (pa.ArrowException, OSError, KeyError, UnicodeError) as error:
        name, fix = (origin, "copy it again") if part == root else (part, "mend or move it")
        raise InputError(f"{name} is truncated, corrupt or no Parquet file; {fix}.") from error
