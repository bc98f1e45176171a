"""Keep a tiny store as this release writes it, so that later ones must go on opening it.

    python -m tests.graph.keep_store NAME

Add one whenever the stored arrays or the manifest change. Never replace one that was released.
"""

import sys
from pathlib import Path

from agis_core.catalog.opening import prepare_to
from agis_core.read.options import ReadOptions
from agis_core.resources import Resources
from tests.graph.helpers import EDGES

STORES = Path(__file__).with_name("stores")
LABELS = {"3": "mule", "4": "shop"}

if __name__ == "__main__":
    prepare_to(EDGES, STORES / sys.argv[1], ReadOptions(labels=LABELS), Resources())
