"""Report what is collected on a slice by the whole graph's vertices, which the tally knows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from agis_core.estimate.collectors import Collector, Hits, Listing
from agis_core.estimate.vertex_counts import VertexCounts


class Renumbering:
    def __init__(self, collector: Collector, originals: NDArray[np.int32]) -> None:
        self._collector, self._originals = collector, originals

    @property
    def name(self) -> str:
        return self._collector.name

    def of_samples(self, hits: Hits) -> Any:
        return self._collector.of_samples(hits._replace(matches=self._originals[hits.matches]))

    def of_search(self, listing: Listing) -> Any:
        matches = [self._originals[list(match)].tolist() for match in listing.matches]
        rows = listing.vertex_counts.rows.copy()
        rows["vertex"] = self._originals[rows["vertex"]]
        return self._collector.of_search(
            Listing(matches, VertexCounts(rows[rows["vertex"].argsort()]))
        )
