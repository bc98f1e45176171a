"""SplitMix64, with its state in a one-item array so that no thread shares it."""

import numpy as np
from numpy.typing import NDArray

from agis_core.kernels.jit import inlined

State = NDArray[np.uint64]


@inlined
def scramble(bits: np.uint64) -> np.uint64:
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)


@inlined
def start_stream(state: State, seed: int, stream: int) -> None:
    state[0] = scramble(scramble(np.uint64(seed) + np.uint64(1)) + np.uint64(stream))


@inlined
def uniform(state: State) -> float:
    """A number in [0, 1)."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    return float(np.int64(scramble(state[0]) >> np.uint64(11))) * 2.0**-53


@inlined
def below(state: State, bound: int) -> int:
    return int(uniform(state) * bound)
