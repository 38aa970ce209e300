"""Names for NumPy's array types, and index tricks that several packages use."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]


def spread(counts: Ints) -> tuple[Ints, Ints]:
    """For each i and each k below counts[i], the pair (i, k)."""
    owners = np.arange(len(counts)).repeat(counts)
    return owners, np.arange(len(owners)) - (counts.cumsum() - counts).repeat(counts)
