"""`agis graph append` of 1% more payments, beside `agis graph add` of them all.

Each is the whole command. The files, about 300 bytes a payment, go in a temporary folder.
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

from agis_services.supervisor.process import AGIS
from benchmarks.ledgers import working_folder, write_ledger


def timed(data_dir, *words):
    """What the command printed, and its seconds."""
    os.sync()
    began = time.perf_counter()
    done = subprocess.run(
        [*AGIS, *words, "--json", "--data-dir", data_dir], capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return json.loads(done.stdout), time.perf_counter() - began


def compare(folder, rows):
    """Seconds to prepare all the rows, to append the last, and for the first query after that."""
    old, new = write_ledger(folder, rows - rows // 101, rows // 101)
    with tempfile.TemporaryDirectory(dir=folder) as data_dir:
        whole = Path(data_dir, "all.csv")
        with whole.open("wb") as file, old.open("rb") as first, new.open("rb") as second:
            next(second)
            file.writelines(first)
            file.writelines(second)
        at_once, preparing = timed(data_dir, "graph", "add", "all", whole)
    with tempfile.TemporaryDirectory(dir=folder) as data_dir:
        timed(data_dir, "graph", "add", "grown", old)
        grown, appending = timed(data_dir, "graph", "append", "grown", new)
        _, asking = timed(data_dir, "count", "grown", "triangle", "--seed", "1")
    if grown["version"] != at_once["version"]:
        raise RuntimeError("Appending gave another version.")
    return preparing, appending, asking


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rows", type=int, nargs="+", default=[2_000_000, 5_000_000, 20_000_000])
    parser.add_argument("--folder", type=Path, help="keep the generated files here")
    given = parser.parse_args()
    with working_folder(given.folder) as folder:
        compare(folder, 20_000)  # compiles whatever is not yet compiled
        for rows in given.rows:
            preparing, appending, asking = compare(folder, rows)
            print(
                f"{rows:,} rows: all at once {preparing:.1f} s; the last 1% {appending:.1f} s "
                f"({appending / preparing:.2f} times); the first count of a shape {asking:.1f} s",
                flush=True,
            )


if __name__ == "__main__":
    main()
