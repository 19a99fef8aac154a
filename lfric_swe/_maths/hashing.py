"""Checksums of distributed arrays that no partition can change."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.uint64]


def scramble(words: Words) -> Words:
    """The one-to-one finaliser of Steele, Lea and Flood's (2014) SplitMix generator."""
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))


def uniform(seed: int, counters: NDArray[Any]) -> NDArray[np.float64]:
    """A random number from 0 to 1 for each counter, which is the same with any numpy."""
    return (
        scramble(counters.astype(np.uint64) + scramble(np.array([seed + 1], np.uint64))) / 2.0**64
    )


def hash_rows(places: Words, rows: Words) -> int:
    """The sum of a hash of each (row, column) row's bits, salted with its place."""
    hashes = scramble(places)
    for column in rows.T:
        hashes = scramble(hashes ^ column)
    return int(hashes.sum(dtype=np.uint64))


def total_hash(comm: Any, own: int) -> int:
    """Every rank's sum of hashes, in 64 bits. Collective."""
    return comm.allreduce(own) % 2**64
