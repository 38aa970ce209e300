"""Wherever the disc fits with a cell to spare there is a way, and the lattice's links keep robots apart."""

import itertools

import numpy as np
import pytest
from floor_scenes import (
    carve,
    cluttered,
    drawn,
    hall,
    near_line,
    sound_plan,
    task,
    two_rooms,
    within,
)
from scipy import ndimage

from coopath_core import ErrorCode, Status
from coopath_core.floor import OccupancyMap
from coopath_core.geometry.segments import point_gaps
from coopath_core.pipeline import FleetPlanner, PlannerSettings


def bent_aisle(seed, width):
    """Two halls, and between them an aisle with three bends."""
    rng = np.random.default_rng(seed)
    corners = np.array([3, 5.5, 8, 10.5, 13]) + 1j * rng.uniform(1.2, 5.8, 5)
    return drawn(
        16,
        7,
        lambda at: (
            within(at, 0.1, 0.1, 3.5, 6.9)
            | within(at, 12.5, 0.1, 15.9, 6.9)
            | near_line(at, corners, width / 2)
        ),
    )


def ragged(seed, resolution=0.05):
    """Caves, with passages of every width and angle."""
    rng = np.random.default_rng(seed)
    noise = ndimage.gaussian_filter(
        rng.normal(size=(round(9 / resolution), round(11 / resolution))), 0.35 / resolution
    )
    return OccupancyMap(
        100 * ((noise > np.quantile(noise, 0.7)) | (rng.random(noise.shape) < resolution / 150)), resolution
    )


def assert_lattice_is_sound(floor):
    """Its edges are clear and keep the gap from all other nodes, and it is connected as the floor is."""
    lattice, nodes = floor.lattice, np.flatnonzero(floor.lattice.free)
    moves = [
        (tail, head, *move)
        for tail in nodes.tolist()
        for head in lattice.neighbours(tail)
        for move in itertools.pairwise(lattice.corners(tail, head))
    ]
    tail, head, starts, ends = map(np.array, zip(*moves))
    assert (floor.space.room(starts, ends) >= -1e-6).all()
    roadmap = floor.roadmap
    assert floor.space.is_clear(roadmap.points[roadmap.one], roadmap.points[roadmap.other]).all()
    gaps = point_gaps(lattice.points[nodes, None], starts, ends)
    assert gaps[(nodes[:, None] != tail) & (nodes[:, None] != head)].min() >= floor.gap - 1e-6
    regions = floor.roadmap.components_at(lattice.points[nodes])
    pairs = set(zip(regions[regions >= 0], lattice.components[nodes][regions >= 0]))
    assert len(pairs) == len({region for region, _ in pairs})


@pytest.mark.parametrize("smoothing", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_six_robots_cross_a_bent_aisle(seed, smoothing):
    places = [((1 + row % 2, 1.5 + 2 * row), (15 - row % 2, 5.5 - 2 * row)) for row in range(3)]
    tasks = [task(f"r{index}", *ends) for index, ends in enumerate(places + [ends[::-1] for ends in places])]
    plan = sound_plan(bent_aisle(seed, 0.7 + 0.1 * seed), tasks, 60_000, smoothing=smoothing)
    assert plan.lower_bound > 0


@pytest.mark.parametrize("seed", range(8))
def test_robot_passes_others_parked_at_the_walls_of_a_corridor(seed):
    rng, width = np.random.default_rng(seed), 1.3 + 0.05 * seed
    turn = np.exp(1j * rng.uniform(0, 0.6) * (seed % 2))
    middle = np.array([1, 15]) * turn + 1j
    corridor = drawn(17, 11, lambda at: near_line(at, middle, width / 2))
    parked = [
        (along + side * 1j * (width / 2 - 0.3)) * turn + 1j
        for along, side in zip(rng.uniform((4, 8, 12), (5, 9, 13)), (1, -1, 1))
    ]
    tasks = [task("mover", *((end.real, end.imag) for end in middle))]
    tasks += [task(f"parked{index}", (place.real, place.imag)) for index, place in enumerate(parked)]
    plan = sound_plan(corridor, tasks, 30_000, smoothing=seed < 6)
    assert plan.lower_bound > 0 and plan.distance[0] < 14 * (1.05 if seed < 6 else 1.5)
    assert not plan.distance[1:].any()


@pytest.mark.parametrize("degrees", [10, 30, 45])
def test_slanted_shortcut_is_taken_rather_than_the_way_round(degrees):
    ends = 6.5 + 3j + np.array([-3.5, 3.5]) * np.exp(1j * np.radians(degrees))
    halls = drawn(13, 20, lambda at: ~within(at, 5, -1, 8, 18) | near_line(at, ends, 0.42))
    trip = [task("a", *((end.real, end.imag) for end in ends))]
    assert sound_plan(halls, trip).distance[0] < 7.1
    assert sound_plan(halls, trip, smoothing=False).distance[0] < 7 * 1.5


@pytest.mark.parametrize("degrees", [0, 25])
def test_two_robots_pass_in_a_bay(degrees):
    turn = np.exp(1j * np.radians(degrees))
    ends, bay = 1 + 1j + np.array([0, 8]) * turn, 1 + 1j + np.array([4, 4 + 0.9j]) * turn
    floor = drawn(10, 6, lambda at: near_line(at, ends, 0.38) | near_line(at, bay, 0.4))
    one, other = ((end.real, end.imag) for end in ends)
    assert sound_plan(floor, [task("a", one, other), task("b", other, one)]).lower_bound > 0


@pytest.mark.parametrize(("seed", "resolution"), list(itertools.product(range(4), (0.05, 0.1))))
def test_roadmap_joins_all_that_a_slightly_larger_disc_can_reach(seed, resolution):
    caves, radius = ragged(seed, resolution), 0.19 + 0.04 * seed
    floor = FleetPlanner().prepare(caves, PlannerSettings(robot_radius=radius))
    fine = np.kron(caves.values > 0, np.ones((5, 5), bool))
    room = (
        (ndimage.distance_transform_edt(~np.pad(fine, 1, constant_values=True))[1:-1, 1:-1] - 0.71)
        * resolution
        / 5
    )
    regions = ndimage.label(room >= radius + 0.025)[0][::7, ::7]
    rows, columns = np.nonzero(regions)
    reached = floor.roadmap.components_at((7 * (columns + 1j * rows) + 0.5 + 0.5j) * resolution / 5)
    assert reached.min() >= 0
    assert len(set(zip(regions[rows, columns], reached))) == len(set(regions[rows, columns]))
    assert floor.lattice.links
    assert_lattice_is_sound(floor)


@pytest.mark.parametrize("seed", range(6))
def test_lattice_stays_sound_through_local_changes_and_standing_robots(seed):
    rng, planner = np.random.default_rng(seed), FleetPlanner()
    settings = PlannerSettings(connectivity=(4, 4, 8)[seed % 3], corner_cutting=seed == 5)
    current = ragged(seed) if seed % 2 else cluttered(seed)
    lines = planner.prepare(current, settings).lattice.regular.points
    for change in range(4):
        values, (y, x) = current.values.copy(), rng.integers(current.values.shape)
        side = round(0.9 / current.resolution)
        values[y : y + side, x : x + side] = 100 * (change % 2)
        current = OccupancyMap(values, current.resolution, current.origin)
        floor = planner.prepare(current, settings)
        assert floor.lattice.regular.points is lines
        assert np.array_equal(
            floor.space.image.levels, FleetPlanner().prepare(current, settings).space.image.levels
        )
        assert_lattice_is_sound(floor)
    assert_lattice_is_sound(floor.with_standing(rng.choice(floor.roadmap.points, 5), np.full(5, 0.25)))


def test_roadmap_loses_the_edges_that_span_a_small_new_obstacle():
    planner, settings = FleetPlanner(), PlannerSettings(robot_radius=0.06, margin=0.4, wall_clearance=0)
    values = hall(12, 9).values.copy()
    for row, column in np.random.default_rng(0).integers(20, 160, (20, 2)):
        values[row, column] = 100
        floor = planner.prepare(OccupancyMap(values, 0.05), settings)
        assert floor.space.is_clear(
            *floor.roadmap.points[np.array([floor.roadmap.one, floor.roadmap.other])]
        ).all()


@pytest.mark.parametrize("seed", range(4))
def test_freeing_cells_never_takes_a_route_away(seed):
    caves, rng = ragged(seed), np.random.default_rng(seed)
    trips = FleetPlanner().random_tasks(caves, 3, PlannerSettings(robot_radius=0.28), seed=seed)
    values = caves.values.copy()
    for _ in range(3):
        values[rng.random(values.shape) < 0.2] = 0
        planner = FleetPlanner()
        for trip in trips:
            sound_plan(OccupancyMap(values, 0.05), [trip], 10_000, planner)


@pytest.mark.parametrize(
    ("radius", "status", "code"),
    [
        (0.399, Status.GAVE_UP, ErrorCode.NO_WAY_ONTO_LATTICE),
        (0.401, Status.UNSOLVABLE, ErrorCode.PASSAGE_TOO_NARROW),
        (0.5, Status.UNSOLVABLE, ErrorCode.PASSAGE_TOO_NARROW),
    ],
)
def test_too_narrow_is_said_only_where_it_is_true_of_the_disc(radius, status, code):
    settings = PlannerSettings(robot_radius=radius)
    plan = FleetPlanner().plan(two_rooms(0.8), [task("a", (1, 1), (7, 3))], settings, work_limit=10_000)
    assert (plan.status, [fault.code for fault in plan.faults]) == (status, [code])
    assert ("less than a cell to spare" in plan.reason) == (radius < 0.4)


def test_room_without_a_regular_node_is_driven_in():
    closet = carve(9, 4, (0.1, 0.1, 6, 3.9), (7.02, 1.2, 7.68, 1.9))
    assert sound_plan(closet, [task("a", (7.3, 1.5), (7.4, 1.6))]).distance[0] == pytest.approx(
        0.1414, abs=1e-3
    )


@pytest.mark.parametrize("seed", range(6))
def test_crowded_requests_with_idle_robots_get_plans_or_a_true_reason(seed):
    planner = FleetPlanner()
    tasks = planner.random_tasks(hall(), 16, seed=seed, separation=0.5)
    idle = [task(each.name, each.start[:2]) for each in tasks[:3]]
    moving = [
        each
        for each in tasks[3:]
        if min(np.hypot(*np.subtract(each.goal[:2], other.start[:2])) for other in idle) > 0.5
    ]
    plan = planner.plan(hall(), idle + moving, work_limit=40_000)
    shut_in = {fault.robot for fault in plan.faults if "stand still" in fault.message}
    assert len(shut_in) < 4
    sound_plan(hall(), idle + [each for each in moving if each.name not in shut_in], 40_000, planner)
