"""What a scan's reader must know of its payments."""

from collections.abc import Iterator

import numpy as np

from agis_core.figures import counted
from agis_core.graph.currencies import CONVERT
from agis_core.scan.bursts import CROWDED
from agis_core.scan.traffic import Traffic
from agis_core.tables.columns import EXACT_IN_FLOAT, Columns


def notes_on_amounts(traffic: Traffic, columns: Columns) -> Iterator[str]:
    if traffic.amount is None:
        return
    name = columns.schema.columns[traffic.amount].name
    yield from columns.notes_on_sums(traffic.amount)
    if np.abs(traffic.amounts).max(initial=0) >= EXACT_IN_FLOAT:
        yield f"Scores and typologies go by only the first 15 digits of {name}."
    if lacking := int(traffic.lacks_amount.sum()):
        yield (
            f"{name} is missing from {counted(lacking, 'payment')}. Money is not followed through "
            "such a payment, and a case that has one has no total."
        )
    if traffic.mixed:
        yield (
            f"{traffic.mixed}. Money is not followed from one into another, a case with "
            f"several has no total, and the threshold holds for each as written; {CONVERT}."
        )


def notes_on_times(traffic: Traffic, columns: Columns) -> Iterator[str]:
    """Where the typologies are blind."""
    if untimed := columns.payments - len(traffic.rows):
        yield f"The typologies leave out {counted(untimed, 'row')} with no time."
    ties = int((traffic.payments["not_later"] - traffic.payments["earlier"]).max(initial=0))
    if traffic.has_times and ties >= CROWDED * traffic.size:
        yield f"{ties:,} of the payments have one time, where no fan or structuring can stand out."
