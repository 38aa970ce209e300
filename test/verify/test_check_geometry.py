"""The checks' geometry against dense sampling."""

import itertools

import numpy as np
import pytest
from floor_scenes import cluttered

from coopath_core.geometry.points import as_points, as_xy
from coopath_core.geometry.segments import segment_gaps
from coopath_core.verify import geometry
from coopath_core.verify.cells import Cells


def points(rng, count, whole):
    """Whole numbers give the parallel, touching and pointlike segments."""
    return (rng.integers(-2, 3, (count, 2)) if whole else rng.uniform(-2, 2, (count, 2))) @ (1, 1j)


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("turn", [1, np.exp(0.3j)])
def test_distance_between_segments(whole, turn):
    rng = np.random.default_rng(0)
    a, b, c, d = (points(rng, 20_000, whole) * turn + 100 for _ in range(4))
    assert geometry.segment_distance(a, b - a, c, d - c) == pytest.approx(segment_gaps(a, b, c, d), abs=1e-7)


def test_near_pairs_are_all_found_once(monkeypatch):
    monkeypatch.setattr(geometry, "_PAIRS_AT_ONCE", 50)
    rng = np.random.default_rng(0)
    places, groups = np.append(points(rng, 150, False), points(rng, 50, True)), rng.integers(3, size=200)
    found = [
        tuple(sorted(pair)) for batch in geometry.near_pairs(places, 1.0, groups) for pair in zip(*batch)
    ]
    assert sorted(found) == [
        (i, j)
        for i, j in itertools.combinations(range(200), 2)
        if groups[i] == groups[j] and abs(places[i] - places[j]) <= 1
    ]


def segments_on(floor, rng, count):
    size = np.array([floor.width, floor.height])
    starts = rng.uniform(0, size, (count, 2))
    ends = np.clip(
        starts + rng.normal(0, 0.6 / floor.resolution, (count, 2)) * (rng.random((count, 2)) < 0.8),
        0.1,
        size - 0.1,
    )
    return as_points(floor.to_metres(starts)), as_points(floor.to_metres(ends))


@pytest.mark.parametrize("seed", range(4))
def test_distance_from_segments_to_cells(seed):
    floor = cluttered(seed)
    starts, ends = segments_on(floor, np.random.default_rng(seed), 60)
    squares = np.argwhere(floor.blocked())[:, ::-1] + 0.5
    for start, end, found in zip(starts, ends, Cells(floor, floor.blocked()).distances(starts, ends, 0.4)):
        samples = floor.to_pixels(as_xy(np.linspace(start, end, 200)))
        near = squares[
            np.abs(squares - samples[100]).max(axis=1) < (abs(end - start) / 2 + 0.7) / floor.resolution
        ]
        outside = np.maximum(np.abs(samples[:, None] - near) - 0.5, 0)
        sampled = min(np.linalg.norm(outside, axis=2).min(initial=99) * floor.resolution, 0.4)
        assert sampled - abs(end - start) / 390 - 1e-9 <= found <= sampled + 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_share_of_segments_inside_cells(seed):
    floor = cluttered(seed)
    starts, ends = segments_on(floor, np.random.default_rng(seed), 300)
    inside = np.zeros(len(starts))
    for segment, enter, leave, _ in Cells(floor, floor.blocked()).crossings(starts, ends):
        np.add.at(inside, segment, leave - enter)
    x, y = floor.to_pixels(as_xy(np.linspace(starts, ends, 1000))).astype(int).T
    assert inside == pytest.approx(floor.blocked()[y, x].mean(axis=1), abs=0.005)
    assert 0 < np.count_nonzero(inside) < len(inside)
