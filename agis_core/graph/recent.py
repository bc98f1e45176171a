"""Where a graph's last days begin."""

import math
import time

from agis_core.errors import InputError
from agis_core.graph.schema import NO_TIME, PER_SECOND, Column

DAY = 86_400


def start_of_last(days: float, column: Column | None, latest: int) -> int:
    """Days count back from the latest payment, or from tomorrow if that is misdated."""
    if column is None or column.unit is None:
        raise InputError(
            "The graph's times are no dates, so it has no last days; add it with --time, and with "
            "--time-unit if they are numbers."
        )
    ticks = PER_SECOND[column.unit] * 10**column.decimals
    end = min(latest, int(time.time() + DAY) * ticks)
    return max(end - math.floor(days * DAY * ticks), NO_TIME)
