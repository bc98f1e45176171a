"""Test given payments against the conditions of a pattern of one edge."""

import numpy as np
from numpy.typing import NDArray

from agis_core.kernels.jit import kernel
from agis_core.kernels.payments.conditions import passes
from agis_core.kernels.payments.references import refer
from agis_core.kernels.payments.structs import Integers, Matcher


@kernel
def mark_passing(matcher: Matcher, payments: Integers, out: NDArray[np.bool_]) -> None:
    """The rows of `payments` are the payers, the payees, the times and the rows."""
    m = refer(matcher)
    step, frame = m.program.steps[0], m.frames[0]
    for at in range(len(out)):
        frame.payer, frame.payee = payments[0, at], payments[1, at]
        frame.time, frame.row = payments[2, at], payments[3, at]
        for slot in range(2):
            m.accounts[slot] = payments[m.program.vertices[slot], at]
        out[at] = step.earliest <= frame.time <= step.latest and passes(m, step.predicate)
