"""The public graphs that the benchmarks read. docs/benchmarks.md says where to get each."""

import json
from pathlib import Path

import agis_core

FOLDER = Path("build/graphs")
FILES = {
    "mico": "mico.txt",
    "slashdot": "soc-Slashdot0902.txt",
    "enron": "email-Enron.txt",
    "bitcoin": "soc-sign-bitcoinotc.csv",
    "caida": "as-caida20070917.txt",
    "amlsim": "amlsim/transactions.csv",
    "citeseer": "citeseer.lg",
}
LABELS = {"amlsim": ("amlsim/nodes.csv", "isFraud")}  # a file, and its column
WHERE_TO_GET = "docs/benchmarks.md says where to get the public graphs"


class PublicGraphs:
    """Those that one folder holds, each as it is or gzipped."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.files = {
            name: path
            for name, file in FILES.items()
            for path in (self.folder / f"{file}.gz", self.folder / file)
            if path.exists()
        }

    def open(self, name):
        """The graph, with its labels."""
        if name not in LABELS:
            return agis_core.open_graph(self.files[name])
        labels, column = LABELS[name]
        return agis_core.open_graph(self.files[name], self.folder / labels, column)

    def known_counts(self, name):
        """The graph's rows in the folder's counts.json: what another tool counted exactly."""
        file = self.folder / "counts.json"
        entries = json.loads(file.read_text()) if file.exists() else {}
        return entries[name]["counts"] if name in entries else []


def add_graphs_option(parser):
    parser.add_argument(
        "--graphs",
        type=PublicGraphs,
        default=str(FOLDER),
        metavar="FOLDER",
        help=f"default: %(default)s; {WHERE_TO_GET}",
    )
