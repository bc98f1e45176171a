"""Take a proportional part out of traced money many times, exactly."""

import numpy as np

from agis_core.kernels.jit import kernel
from agis_core.kernels.payments.structs import Integers

MOST_HELD = 2**53


@kernel
def held_after(held: int, totals: Integers, balances: Integers) -> int:
    """Each time `held * total // (total + balance)` leaves. `held` is below MOST_HELD."""
    for at in range(len(totals)):
        whole = totals[at] + balances[at]
        guess = np.int64(held * (totals[at] / whole))
        # The products may wrap around, but their difference is small, and so is right.
        rest = np.uint64(held) * np.uint64(totals[at]) - np.uint64(guess) * np.uint64(whole)
        held -= int(guess + np.int64(rest) // whole)
    return held
