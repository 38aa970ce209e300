"""Which cells `map_type: auto` takes for obstacles, and what it says when in doubt."""

import re

import numpy as np
import pytest
from map_kinds import WALLS, X, Y, box, disc, inflated

from coopath_core import ErrorCode, InvalidInput
from coopath_core.floor import OccupancyMap, Pose
from coopath_core.floor.map.reading import read_obstacles

SLANTED = (np.abs(X - Y - 2) < 0.08) | disc(9 + 2j, 0.3) | disc(2 + 6j, 0.04)
INFLATIONS = [(0.22, 0.55, 3), (0.06, 0.3, 10), (0.45, 1.5, 1), (0.22, 2.0, 3), (0.3, 0.7, 10)]


def read(values, **settings):
    occupancy_map = OccupancyMap(values, 0.05)
    reading = read_obstacles(occupancy_map, **settings)
    if "previous" not in settings:
        assert np.array_equal(reading.blocked, occupancy_map.blocked(**settings))
    return reading


@pytest.mark.parametrize("inflation", INFLATIONS)
@pytest.mark.parametrize("walls", [WALLS, SLANTED], ids=["rooms", "slanted"])
@pytest.mark.parametrize(
    "keepout",
    [
        box(0, 0, 0, 0),
        box(1, 5, 2, 6),
        box(5, 0, 9, 2),
        box(5.9, 4.4, 6.2, 8),
        (X % 1 < 0.5) & box(1, 1, 5, 7),
    ],
    ids=["none", "square", "over a wall", "along a wall", "many"],
)
def test_a_costmap_stays_one_under_uninflated_keepout_zones(walls, inflation, keepout):
    reading = read(np.where(keepout, 100, inflated(walls, *inflation)))
    assert np.array_equal(reading.blocked, walls | keepout)
    assert reading.notes == ()


def test_a_costmap_whose_aisles_are_inflated_from_wall_to_wall_is_one():
    walls = WALLS | (Y % 1.2 < 0.1)
    assert np.array_equal(read(inflated(walls, 0.45, 1.5, 1)).blocked, walls)


@pytest.mark.parametrize("value", [1, 99])
@pytest.mark.parametrize("thickness", [0.05, 0.15, 1.0])
@pytest.mark.parametrize("stray", [(40, 119), (40, 120), (40, 121), (80, 30)])
def test_a_stray_100_erases_no_wall(value, thickness, stray):
    values = value * box(6, 0.5, 6 + thickness, 6)
    values[stray] = 100
    reading = read(values)
    assert np.array_equal(reading.blocked, values > 0)
    assert value == 99 or "close call" in reading.notes[0]


@pytest.mark.parametrize("pallet", [100 * box(2, 2, 4, 4), inflated(box(2, 2, 3, 3), reach=2.0)])
@pytest.mark.parametrize("value", [1, 80, 99, 100])
def test_a_pallet_of_another_kind_changes_the_reading_only_near_it(value, pallet):
    before = read(value * WALLS)
    for previous in ({}, {"previous": before}):
        after = read(np.maximum(value * WALLS, pallet), **previous)
        assert after.blocked[pallet == 100].all()
        assert np.array_equal(after.blocked[pallet == 0], WALLS[pallet == 0])


@pytest.mark.parametrize("lowest", [70, 95, 99])
@pytest.mark.parametrize("floor", [0, 1, 5])
def test_the_walls_of_a_probability_grid_are_not_inflation(lowest, floor):
    rng = np.random.default_rng(0)
    walls = WALLS | box(2, 2, 2.15, 6)
    values = np.where(walls, rng.integers(lowest, 101, X.shape), floor + rng.integers(0, 4, X.shape))
    assert np.array_equal(read(values).blocked, walls)


def test_in_a_costmap_high_values_far_from_lethal_cells_stay_obstacles():
    shelf = box(9, 3, 9.1, 5)
    reading = read(np.where(shelf, 99, inflated(WALLS)))
    assert np.array_equal(reading.blocked, WALLS | shelf)
    assert "stay obstacles, as at (9.03, 3.03)" in reading.notes[0]


def test_a_close_call_is_noted_logged_once_and_not_flipped_by_a_small_change(caplog):
    def with_shelves(length):
        return np.where(box(1.5, 1, 1.5 + length, 7) & (Y % 0.5 < 0.25), 99, inflated(disc(9 + 4j, 1.5)))

    def is_costmap(reading):
        return not reading.blocked[80, 212]

    lengths = np.arange(0.05, 1.0, 0.05)
    flip = [is_costmap(read(with_shelves(length))) for length in lengths].index(False)
    for first, second in ((flip - 1, flip), (flip, flip - 1)):
        caplog.clear()
        before = read(with_shelves(lengths[first]))
        after = read(with_shelves(lengths[second]), previous=before)
        assert is_costmap(after) == is_costmap(before) == (first < flip)
        assert "close call" in after.notes[0]
        assert caplog.messages == list(after.notes)


@pytest.mark.parametrize(
    ("values", "settings", "words"),
    [
        (np.where(WALLS, 60, 5), {}, "no obstacle at occupied_threshold 65: cells of up to 60"),
        (np.where(disc(1 + 1j, 0.04), 100, 40 * WALLS), {}, "faint walls .* up to 40"),
        (np.where(box(2, 2, 2.1, 5), 55, 100 * WALLS), {}, r"faint walls .* at \(2.0., 2.0.\)"),
        (1 * WALLS, {"map_type": "occupancy"}, "no obstacle .* lower occupied_threshold"),
        (90 * WALLS, {"map_type": "costmap"}, "no obstacle at map_type costmap"),
    ],
)
def test_faint_walls_are_noted(values, settings, words):
    (note,) = read(values, **settings).notes
    assert re.search(words, note)


@pytest.mark.parametrize(
    ("values", "settings"),
    [
        (0 * WALLS, {}),
        (5 + 0 * WALLS, {}),
        (1 * WALLS, {}),
        (np.where(WALLS, 100, 1), {}),
        (np.where(WALLS, 60, 5), {"occupied_threshold": 50}),
        (inflated(WALLS, reach=2, decay=1), {"map_type": "costmap"}),
        (inflated(WALLS), {"map_type": "occupancy"}),
    ],
)
def test_a_sound_reading_has_no_notes(values, settings):
    assert read(values, **settings).notes == ()


def test_remedies_free_the_doubtful_cells_and_name_the_setting():
    assert list(read(100 * WALLS).remedies()) == []
    unknown = box(2, 2, 3, 3)
    first, second, both = read(np.where(unknown, -1, inflated(WALLS)), map_type="occupancy").remedies()
    assert "unknown_is_free" in first.cause and not first.blocked[unknown].any()
    assert "map_type to costmap" in second.cause and np.array_equal(second.blocked, WALLS | unknown)
    assert np.array_equal(both.blocked, WALLS)


def test_an_update_replaces_a_rectangle_and_changes_the_digest():
    before = OccupancyMap(np.zeros((3, 4)), 0.05, Pose(1, 2))
    after = before.updated(1, 2, [[100, -1, 5]])
    assert after == OccupancyMap([[0] * 4, [0] * 4, [0, 100, -1, 5]], 0.05, Pose(1, 2))
    assert after.updated(1, 2, [[100]]) is after
    others = [after, OccupancyMap(np.zeros((4, 3)), 0.05, Pose(1, 2)), OccupancyMap(before.values, 0.05)]
    assert len({each.digest for each in [before, *others]}) == 4
    assert (
        OccupancyMap(before.values, np.float32(0.05), Pose(1, 2, -0.0)).digest
        == before.digest
        == "b3a79c5dbec4"
    )


@pytest.mark.parametrize(
    "update", [(-1, 0, [[0]]), (3, 0, [[0, 0]]), (0, 3, [[0]]), (0.5, 0, [[0]]), (0, 0, [[101]])]
)
def test_an_update_that_does_not_fit_is_refused(update):
    with pytest.raises(InvalidInput) as raised:
        OccupancyMap(np.zeros((3, 4)), 0.05).updated(*update)
    assert raised.value.faults[0].code == ErrorCode.INVALID_MAP
