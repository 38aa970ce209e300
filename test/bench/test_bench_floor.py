import math
from pathlib import Path

import numpy as np
import pytest
from floor_scenes import carve, cluttered, hall, two_rooms, wall_distances
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

from coopath_core import InvalidInput, Status
from coopath_core.bench.floor.measures import FloorJudge
from coopath_core.cli.main import main
from coopath_core.geometry.points import as_points, as_xy
from coopath_core.pipeline import FleetPlan, PlannerSettings
from coopath_core.verify.walls import Walls

WAREHOUSE = str(Path(__file__).resolve().parents[2] / "examples" / "warehouse.yaml")


def judge(occupancy_map):
    return FloorJudge(occupancy_map, PlannerSettings())


def measured(*paths, **fields):
    poses = np.array([[(x, y, 0.0) for x, y in path] for path in paths])
    plan = FleetPlan(status=Status.SOLVED, cost=1, step_duration=4.0, poses=poses, **fields)
    return judge(hall()).measure(plan)


@pytest.mark.parametrize("radius", [0.1, 0.25, 0.45])
def test_the_way_round_the_end_of_a_wall_is_two_tangents_and_two_arcs(radius):
    floor = carve(8, 6, (0, 0, 3.9, 6), (4.1, 0, 8, 6), (0, 4, 8, 6))
    to_corner = (3.9 + 4j) - (2 + 1j)
    turn = np.angle(to_corner) + math.asin(radius / abs(to_corner))
    exact = 2 * (math.sqrt(abs(to_corner) ** 2 - radius**2) + radius * turn) + 0.2
    assert exact <= judge(floor).least_distance(2 + 1j, 6 + 1j, radius) <= 1.002 * exact


def test_a_door_is_open_only_to_a_disc_that_is_narrower():
    lengths = [judge(two_rooms(door=0.5)).least_distance(1 + 1j, 7 + 3j, r) for r in (0.245, 0.25, 0.3)]
    assert np.isfinite(lengths).tolist() == [True, False, False]


@pytest.mark.parametrize("seed", [0, 1])
def test_ways_are_a_little_shorter_than_on_a_fine_grid(seed):
    floor, pitch = cluttered(seed), 0.04
    y, x = np.mgrid[0:8:pitch, 0:10:pitch]
    places = floor.to_metres(np.stack([x, y], axis=-1) / floor.resolution)
    inside = np.minimum(np.minimum(x, floor.width * floor.resolution - x), y) > 0
    cells = np.minimum(np.stack([y, x]) / floor.resolution, np.reshape(floor.values.shape, (2, 1, 1)) - 1)
    free = inside & ~floor.blocked()[tuple(cells.astype(int))] & (wall_distances(floor, places) >= 0.256)
    index, (rows, columns) = np.arange(x.size).reshape(x.shape), np.nonzero(free)
    edges = []
    for up, right in [(a, b) for a in range(4) for b in range(-3, 4) if math.gcd(a, b) == 1]:
        fits = free[rows + up, columns + right]
        one = index[rows[fits], columns[fits]]
        edges.append((np.full(len(one), pitch * math.hypot(up, right)), one, one + up * x.shape[1] + right))
    lengths, one, other = map(np.concatenate, zip(*edges))
    ends = np.random.default_rng(seed).choice(index[free], 12)
    on_grid = dijkstra(coo_matrix((lengths, (one, other)), shape=(x.size,) * 2), False, ends[0])[ends[1:]]
    start, *goals = as_points(places).ravel()[ends]
    floor_judge = judge(floor)
    ratios = [
        floor_judge.least_distance(start, goal) / grid for goal, grid in zip(goals, on_grid) if grid < 99
    ]
    assert len(ratios) > 5 and min(ratios) > 0.97 and max(ratios) < 1.003


@pytest.mark.parametrize("seed", range(3))
def test_clearance_is_the_distance_to_the_nearest_square(seed):
    floor = cluttered(seed)
    walls = Walls(floor, floor.blocked())
    places = walls.random_places(2000, 0.15, np.random.default_rng(seed))
    error = walls.clearance(places, math.inf) - wall_distances(floor, as_xy(places))
    assert np.abs(error).max() < 0.25 * floor.resolution and np.abs(error).mean() < 1e-4


def test_measures_of_a_known_path():
    # After a wait it drives 2 m and 1.5 m at a right angle, where 2.5 m would do.
    measures = measured([(1, 1), (1, 1), (3, 1), (3, 2.5), (3, 2.5)], least_distance=np.array([2.6]))
    assert measures.length == pytest.approx(3.5 / 2.5)
    assert measures.planned_time == pytest.approx(12 / 5)
    assert measures.drive_time == pytest.approx((5 + math.pi / 2 + 4) / 6)
    assert measures.grazing == 0
    assert measures.stated_over_least == pytest.approx([1.04])


def test_grazing_is_the_share_of_the_fleets_way_beside_a_wall():
    assert measured([(1, 0.44), (2, 0.44)], [(1, 3.54), (4, 3.54)]).grazing == pytest.approx(0.25)


def test_a_slight_bend_needs_no_stop():
    assert measured([(1, 1), (3, 1), (5, 1.4)]).drive_time == pytest.approx(1, abs=0.005)


def test_lone_trips_have_room_to_spare():
    def rooms_crossed(door):
        trips = judge(two_rooms(door)).lone_trips(20, 0.12, seed=0)
        return any((trip.start.x < 4) != (trip.goal.x < 4) for trip in trips)

    assert rooms_crossed(0.65) and not rooms_crossed(0.6)
    with pytest.raises(InvalidInput, match="too little connected floor"):
        judge(hall(0.6, 0.6)).lone_trips(1, 0.05, seed=0)


def test_the_command_prints_both_tables(capsys):
    flags = "--robots 3 --lone-trips 2 --seeds 1 2 --work-limit 50000 --robot-radius 0.2"
    assert main(["bench", "floor", WAREHOUSE, *flags.split()]) == 0
    fleets, lone_trips = capsys.readouterr().out.split("## Lone trips")
    assert "| examples/warehouse | 3 | 2 of 2 | 1." in fleets
    assert "| 4 of 4 | 1." in lone_trips
