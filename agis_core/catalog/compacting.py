"""Merge a version's deltas into its base, and point its name at the result."""

from agis_core.catalog.appending import appending
from agis_core.catalog.catalog import Catalog
from agis_core.graph.deltas import Outline
from agis_core.prepare.appending.overlay import Overlay
from agis_core.prepare.appending.stored_index import index_ids, sorted_times
from agis_core.resources import Resources


def compact(catalog: Catalog, name: str, resources: Resources, *, gently: bool = False) -> bool:
    """False if it has no deltas. Queries and appends go on meanwhile, and nothing is lost."""
    entry, lineage = catalog.trace(name)
    if not isinstance(outline := catalog.open(entry.version).outline, Outline):
        return False
    with catalog.merging(outline, resources, gently=gently) as merged:
        # The next append needs these indexes, and so do hosts that cannot write here.
        Overlay(merged).additions.accounts.warm_up()
        index_ids(merged)
        if lineage.keep_days:
            sorted_times(merged)
        with appending(catalog, name, resources) as change:
            if change.lineage.origin == lineage.origin:
                change.rebase(outline, merged)
    return True
