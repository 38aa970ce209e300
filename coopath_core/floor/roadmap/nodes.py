"""A roadmap's nodes: in each square block of the floor, the roomiest place of each connected patch."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from coopath_core.floor.map.room import Levels
from coopath_core.geometry.arrays import Ints, Mask

_WITHIN_A_BLOCK = np.pad(np.ones((1, 3, 3), bool), ((1, 1), (0, 0), (0, 0)))


class Patches(NamedTuple):
    """For each patch, its block among those given and its roomiest sample; and the patches that touch."""

    block: Ints
    sample: Ints
    one: Ints
    other: Ints


class Blocks:
    """An image of room, cut into blocks of `side` samples that share their rims with their neighbours.

    A sample is numbered row * `width` + column, and a block is known by its first sample.
    """

    def __init__(self, levels: Levels, side: int) -> None:
        self.side = side
        self.shape = levels.shape[0] // side + 1, levels.shape[1] // side + 1
        padding = [(0, blocks * side + 2 - size) for blocks, size in zip(self.shape, levels.shape)]
        self._levels = np.pad(levels, padding, constant_values=-1)
        self.width = self._levels.shape[1]

    def sort(self, wanted: Mask) -> tuple[Ints, Ints]:
        """Of these blocks: the first samples of those near an obstacle, and nodes for the open floor.

        Every other block has one there, since each sees all the blocks round it.
        """
        side, used = self.side, np.flatnonzero(wanted.any(axis=1))
        top, bottom = (max(used[0] - 1, 0), min(used[-1] + 2, self.shape[0])) if len(used) else (0, 1)
        wanted = wanted[top:bottom]
        height, width = wanted.shape
        strips = self._levels[top * side : bottom * side, :-2].reshape(height, side, -1)
        lowest = strips.min(axis=1).reshape(height, width, side).min(axis=2)
        any_fit = strips.max(axis=1).reshape(height, width, side).max(axis=2) >= 0
        any_fit[:-1, :-1] |= any_fit[1:, :-1] & any_fit[:-1, 1:]  # a diagonal may cross only its far corner
        open_floor = ndimage.binary_erosion(lowest >= 0, np.ones((3, 3)))
        rows, columns = np.nonzero(wanted & ~open_floor & any_fit)
        near_obstacles = ((top + rows) * self.width + columns) * side
        rows, columns = np.nonzero(wanted & open_floor)
        middles = ((top + rows) * self.width + columns) * side + side // 2 * (self.width + 1)
        return near_obstacles, middles[(top + rows + columns) % 2 == 0]

    def patches(self, firsts: Ints, side: int) -> Patches:
        """The connected patches of blocks, or of parts of blocks, that begin at these samples."""
        levels = sliding_window_view(self._levels, (side + 1, side + 1))[np.divmod(firsts, self.width)]
        labels, count = ndimage.label(levels >= 0, _WITHIN_A_BLOCK)
        labels = labels.reshape(len(firsts), -1)
        down, across = np.divmod(np.arange(labels.shape[1]), side + 1)
        offsets = down * self.width + across

        # Among equally roomy samples, the one nearest the middle.
        off_centre = np.abs(2 * down - side) + np.abs(2 * across - side)
        merit = (levels.reshape(labels.shape).astype(np.int32) + 1) * (2 * side + 1) - off_centre.astype(
            np.int32
        )
        block, sample = np.zeros(count, np.intp), np.zeros(count, np.intp)
        left, unseen = np.arange(len(firsts)), labels
        while len(left):
            best = merit.argmax(axis=1)
            label = unseen[np.arange(len(left)), best]
            found = label > 0
            block[label[found] - 1], sample[label[found] - 1] = (
                left[found],
                (firsts[left] + offsets[best])[found],
            )
            rest = (unseen != label[:, None]) & (unseen > 0)
            again = rest.any(axis=1)
            left, unseen, merit = left[again], (unseen * rest)[again], (merit * rest)[again]

        shared = (down % side == 0) | (across % side == 0) | (side < self.side)
        owner, index = np.nonzero(labels[:, shared])
        samples, patch = firsts[owner] + offsets[shared][index], labels[:, shared][owner, index] - 1
        order = np.argsort(samples, kind="stable")
        samples, patch = samples[order], patch[order].astype(np.intp)
        same = samples[1:] == samples[:-1]
        one, other = np.divmod(np.unique(patch[:-1][same] * count + patch[1:][same]), max(count, 1))
        return Patches(block, sample, one, other)

    def quarters(self, firsts: Ints, side: int) -> tuple[Ints, int]:
        """The first samples of the blocks' quarters, and their side."""
        half = (side + 1) // 2
        offsets = np.array([0, 1, self.width, self.width + 1]) * (side - half)
        return np.unique(firsts[:, None] + offsets), half

    def fitting_samples(self, firsts: Ints, side: int) -> Ints:
        lines = np.arange(side + 1)
        samples = np.unique(firsts[:, None, None] + lines[:, None] * self.width + lines)
        return np.asarray(samples[self._levels.ravel()[samples] >= 0])
