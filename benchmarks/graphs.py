"""The public graphs that the benchmarks read.

mico is Microsoft co-authorship (Elseidy et al.) and citeseer is CiteSeer with its topics, both from
the Arya repository. amlsim is a sample of IBM's AMLSim. The others are from SNAP: slashdot
(Leskovec et al.), enron (Klimt and Yang), bitcoin (Kumar et al.), caida (CAIDA), and with times,
collegemsg (Panzarasa, Opsahl and Carley) and email-eu (Paranjape, Benson and Leskovec).

    mkdir -p build/graphs/amlsim && cd build/graphs
    snap=https://snap.stanford.edu/data
    arya=https://raw.githubusercontent.com/Froot-NetSys/Arya/main/graph_counting

    curl -fsSL "$arya/split_graph/mico_8/{global,local}_subgraph_[0-7]" > mico.txt
    curl -fsSLO "$snap/soc-Slashdot0902.txt.gz"
    curl -fsSLO "$snap/email-Enron.txt.gz"
    curl -fsSLO "$snap/soc-sign-bitcoinotc.csv.gz"
    curl -fsSLO "$snap/CollegeMsg.txt.gz"
    curl -fsSLO "$snap/email-Eu-core-temporal.txt.gz"
    curl -fsSL "$snap/as-caida.tar.gz" | tar xz --wildcards '*as-caida20070917.txt'
    curl -fsSL https://github.com/IBM/AMLSim/raw/master/sample/20K_fanin200cycle200.tgz |
      tar xz -C amlsim --strip-components 1
    curl -fsSLO "$arya/graphs/citeseer/citeseer.lg"

The manual's figures come from a copy of enron with one vertex and one edge fewer than SNAP's, and
a mico that is numbered differently. Expect the same ratios, but not the same digits for a seed.

Exact counts from another tool may be put in the folder's counts.json:

    {"mico": {"counts": [{"pattern": "0-1 0-2 1-2", "induced": false, "count": 12534960}]}}
"""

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
WHERE_TO_GET = "benchmarks/graphs.py says where to get the public graphs"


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
