"""What the checks of ids and stray rows add to preparing a file.

    python -m benchmarks.checks --rows 20_000_000

Each file is prepared with the checks, and with `exact_ids`, which turns them off.
"""

import argparse
import shutil
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest.mock import patch

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from agis_core.catalog.opening import prepare_to
from agis_core.generate import write_edge_list
from agis_core.prepare import stages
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
    """Of CPU, which other load sways less than it does the clock. The checks are all in reading."""
    store, seconds, read_settled = file.with_name("prepared"), {}, stages.read_settled

    def timed(name, function, *arguments):
        started = time.process_time()
        result = function(*arguments)
        seconds[name] = time.process_time() - started
        return result

    with patch.object(stages, "read_settled", partial(timed, "reading", read_settled)):
        options = ReadOptions(exact_ids=exact_ids)
        timed("preparing", prepare_to, file, store, options, Resources.of("4G"))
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
            added = (checked["reading"] - plain["reading"]) / plain["preparing"]
            for stage in checked:
                both = f"{checked[stage]:.1f} s of CPU with the checks, {plain[stage]:.1f} without"
                print(f"{file.stem}, {stage}: {both}")
            print(f"  the difference in reading is {added:+.1%} of preparing", flush=True)


if __name__ == "__main__":
    main()
