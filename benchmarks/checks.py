"""What the checks of ids and stray rows add to preparing a file.

    python -m benchmarks.checks --rows 20_000_000

Each file is prepared with the checks, and with `exact_ids`, which turns them off.
"""

import argparse
import shutil
import tempfile
import time
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from agis_core.catalog.opening import prepare_to
from agis_core.generate import write_edge_list
from agis_core.read.options import ReadOptions
from agis_core.resources import Resources


def write_files(folder, rows):
    """One graph, with numbers for ids and with IBANs, which more of the checks apply to."""
    numbers, ibans = folder / "numbers.txt", folder / "ibans.csv"
    write_edge_list(numbers, rows, seed=1)
    schema = pa.schema({"payer": pa.string(), "payee": pa.string()})
    blocks = pyarrow.csv.open_csv(
        numbers,
        pyarrow.csv.ReadOptions(column_names=schema.names),
        pyarrow.csv.ParseOptions(delimiter=" "),
        pyarrow.csv.ConvertOptions(column_types=schema),
    )
    unquoted = pyarrow.csv.WriteOptions(quoting_style="none")
    with pyarrow.csv.CSVWriter(ibans, schema, write_options=unquoted) as writer:
        for block in blocks:
            ends = (pc.ascii_lpad(end, 18, "0") for end in block.columns)
            ids = [pc.binary_join_element_wise("DE89", end, "") for end in ends]
            writer.write(pa.record_batch(ids, schema))
    return numbers, ibans


def seconds_of(file, exact_ids):
    store, started = file.with_name("prepared"), time.perf_counter()
    prepare_to(file, store, ReadOptions(exact_ids=exact_ids), Resources.of("4G"))
    seconds = time.perf_counter() - started
    shutil.rmtree(store)
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rows", type=int, default=20_000_000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as folder:
        for file in write_files(Path(folder), 10_000):
            seconds_of(file, exact_ids=False)  # loads the kernels
        for file in write_files(Path(folder), rows):
            checked, plain = seconds_of(file, exact_ids=False), seconds_of(file, exact_ids=True)
            print(
                f"{file.stem}: {checked:.1f} s with the checks, {plain:.1f} s without "
                f"({checked / plain - 1:+.1%})",
                flush=True,
            )


if __name__ == "__main__":
    main()
