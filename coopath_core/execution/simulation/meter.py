"""Measures how near robots come. It sees positions only, and shares no code with planner or dispatcher."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

# Metres. With no margin, discs may touch; rounding must not make that an overlap.
_ROUNDING = 1e-5
# For so few, trying all pairs is quicker than building a tree.
_FEW_ROBOTS = 20


class DistanceMeter:
    """`min_distance` is between centres. A collision lasts from when two discs overlap until they part."""

    def __init__(self, positions: NDArray[np.float64], radius: float | NDArray[np.float64]) -> None:
        self.collisions = 0
        self.min_distance = math.inf
        if len(positions) > 1:
            self.min_distance = float(cKDTree(positions).query(positions, k=2)[0][:, 1].min())
        self._radii = np.full(len(positions), radius, float)
        self._positions = positions
        count = len(positions)
        self._all_pairs = np.column_stack(np.triu_indices(count, 1)) if count <= _FEW_ROBOTS else None
        self._overlapping: set[tuple[int, int]] = set()

    def record(self, positions: NDArray[np.float64]) -> None:
        """Each robot has gone straight and evenly to its new position, so no moment is missed."""
        before, self._positions = self._positions, positions
        if len(positions) < 2:
            return
        travel = positions - before
        pairs = self._all_pairs
        if pairs is None:
            reach = max(self.min_distance, 2 * self._radii.max()) + 2 * np.hypot(*travel.T).max() + _ROUNDING
            pairs = cKDTree(before).query_pairs(reach, output_type="ndarray")
        offset, drift = (array[pairs[:, 0]] - array[pairs[:, 1]] for array in (before, travel))
        nearest_at = -(offset * drift).sum(axis=1) / np.maximum((drift * drift).sum(axis=1), 1e-18)
        distances = np.hypot(*(offset + np.clip(nearest_at, 0, 1)[:, None] * drift).T)
        self.min_distance = float(distances.min(initial=self.min_distance))
        overlapping = {
            (one, other)
            for one, other in pairs[distances < self._radii[pairs].sum(axis=1) - _ROUNDING].tolist()
        }
        self.collisions += len(overlapping - self._overlapping)
        self._overlapping = overlapping
