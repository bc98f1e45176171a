"""A source of features: some columns, and the parts that fill them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from agis_core.tables.table_plan import Array, Chunk


class Feature(NamedTuple):
    name: str
    dtype: Any = np.int64
    merge: np.ufunc = np.add  # of two values for one row


class Source(ABC):
    features: list[Feature]
    parts: int

    @abstractmethod
    def part(self, number: int) -> Iterator[Chunk]:
        """Chunks that `update` has made, and pauses."""


def update(first: int, places: Array, *values: Array) -> Chunk:
    """Values at some accounts or rows, for a source's features from number `first` on."""
    return np.array([first]), places, *values


def is_completing(times: Array, ties: bool) -> Array:
    """By match and edge, whether its payment comes after all the others of the match."""
    is_last = times == times.max(axis=1, keepdims=True)
    if not ties:  # then none of several last payments has all the others before it
        is_last &= is_last.sum(axis=1, keepdims=True) == 1
    return np.asarray(is_last)
