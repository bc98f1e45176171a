"""The type of the small tables that kernels follow and write."""

from typing import Any

import numpy as np


def record(*fields: str, floats: tuple[str, ...] = ()) -> np.dtype[Any]:
    kinds = [(name, "i8") for name in fields] + [(name, "f8") for name in floats]
    return np.dtype(kinds, align=True)
