"""Parquet and Feather, the formats of typed columns."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq

from agis_core.errors import InputError
from agis_core.read.cells import SAMPLE_COLUMNS, sample_of, sampled
from agis_core.read.formats.request import ReadRequest
from agis_core.read.table import BLOCK_ROWS, Rows, Table
from agis_core.read.views import with_constants

Batches = Callable[[list[str]], Iterator[pa.RecordBatch]]  # that hold the columns of these names


def open_parquet(request: ReadRequest) -> Table:
    path = request.file.on_disk()

    @contextmanager
    def opened() -> Iterator[pq.ParquetFile]:
        with _refusing_damage(request, "Parquet"), path.open("rb") as raw:
            # Buffered and not ahead of need, since one row group can be larger than memory.
            yield pq.ParquetFile(
                raw,
                buffer_size=1 << 20,
                pre_buffer=False,
                page_checksum_verification=True,
                coerce_int96_timestamp_unit="us",  # in nanoseconds, the year 9999 wraps round
            )

    def batches(names: list[str]) -> Iterator[pa.RecordBatch]:
        with opened() as file:
            done = 0
            for batch in file.iter_batches(BLOCK_ROWS, columns=sorted(set(names))):
                done += len(batch)
                request.file.progress("Reading", done / max(file.metadata.num_rows, 1))
                yield batch

    with opened() as file:
        names = file.schema_arrow.names
    return _table(request, "Parquet", names, batches)


def open_feather(request: ReadRequest) -> Table:
    path = request.file.on_disk()
    with _refusing_damage(request, "Feather"):
        names = _feather(path, request.file.start)[0].names
    return _table(request, "Feather", names, lambda _: _feather(path, request.file.start)[1])


def _feather(path: Path, start: bytes) -> tuple[pa.Schema, Iterator[pa.RecordBatch]]:
    """Arrow's files and streams, and the first version of Feather."""
    source = pa.memory_map(str(path))
    if start.startswith(b"FEA1"):
        table = pyarrow.feather.read_table(source)
        return table.schema, iter(table.to_batches())
    if start.startswith(b"ARROW1"):
        file = pa.ipc.open_file(source)
        return file.schema, map(file.get_batch, range(file.num_record_batches))
    stream = pa.ipc.open_stream(source)
    return stream.schema, iter(stream)


def _table(request: ReadRequest, format_: str, names: list[str], batches: Batches) -> Table:
    def rows(columns: Sequence[int]) -> Iterator[Rows]:
        wanted, done = [names[index] for index in columns], 0
        with _refusing_damage(request, format_):
            for whole in batches(wanted):
                whole.validate(full=True)
                for start in range(0, len(whole), BLOCK_ROWS):
                    batch = whole.slice(start, BLOCK_ROWS)
                    # Where a name is taken twice, its columns keep their order.
                    places = [
                        batch.schema.get_all_field_indices(names[at])[names[:at].count(names[at])]
                        for at in columns
                    ]
                    numbers = np.arange(done + 1, done + len(batch) + 1)
                    yield Rows([batch.column(place) for place in places], numbers)
                    done += len(batch)

    table = Table(
        request.file.origin, request.file.format_name(format_), names, (0, 1), rows, unit="row"
    )
    if first := next(rows(range(min(len(names), SAMPLE_COLUMNS))), None):
        table.sample = sample_of([cells.take(sampled(len(cells))) for cells in first.columns])
    return request.role.choose(with_constants(table, request.file.partition))


@contextmanager
def _refusing_damage(request: ReadRequest, format_: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, LookupError, UnicodeError) as error:
        raise InputError(
            f"{request.file.origin} is truncated, corrupt or no {format_} file; copy it again."
        ) from error
