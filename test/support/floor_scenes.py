"""Maps and fleets for tests, and a judge of plans that samples them densely."""

import itertools
import math

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from coopath_core.floor import OccupancyMap, Pose, RobotTask
from coopath_core.geometry.points import as_xy
from coopath_core.geometry.segments import point_gaps
from coopath_core.pipeline import FleetPlanner, PlannerSettings

RESOLUTION = 0.05


def carve(width, height, *boxes, origin=(0.0, 0.0, 0.0)):
    """Solid but for these (left, bottom, right, top) boxes, all in metres."""
    values = np.full((round(height / RESOLUTION), round(width / RESOLUTION)), 100, np.int8)
    for box in boxes:
        left, bottom, right, top = (round(side / RESOLUTION) for side in box)
        values[bottom:top, left:right] = 0
    return OccupancyMap(values, RESOLUTION, Pose(*origin))


def hall(width=6.0, height=4.0):
    return carve(width, height, (0.1, 0.1, width - 0.1, height - 0.1))


def two_rooms(door=0.8):
    return carve(8, 4, (0.1, 0.1, 3.9, 3.9), (4.1, 0.1, 7.9, 3.9), (3.9, 1.65, 4.1, 1.65 + door))


def aisle():
    """Two rooms joined by one lane, whose middle is (5, 2)."""
    return carve(10, 4, (0.1, 0.1, 3, 3.9), (7, 0.1, 9.9, 3.9), (3, 1.6, 7, 2.4))


def cluttered(seed):
    """Boxes and specks, at any resolution, place and angle."""
    random = np.random.default_rng(seed)
    resolution = float(random.choice([0.04, 0.05, 0.066667, 0.1, 0.25]))
    values = np.zeros((int(8 / resolution), int(10 / resolution)), np.int8)
    for _ in range(14):
        y, x = random.integers(values.shape)
        height, width = (random.uniform(0, 1.3, 2) ** 2 / resolution).astype(int) + 1
        values[y : y + height, x : x + width] = random.choice([100, -1])
    return OccupancyMap(values, resolution, Pose(*random.uniform(-20, 20, 2), random.uniform(-3, 3)))


def task(name, start, goal=None):
    return RobotTask(name, Pose(*start), None if goal is None else Pose(*goal))


def huddle(space, count, random, clusters=3):
    """Places of discs that touch each other and the walls, on the largest drivable floor."""
    floor = (space.regions == space.region_areas.argmax()) & space.fits
    rim = (
        np.argwhere(floor[1:] & ~floor[:-1])
        if random.integers(2)
        else np.argwhere(floor[:, :-1] & ~floor[:, 1:])
    )
    seeds = space.frame.centres(*rim[random.integers(len(rim), size=clusters)].T)
    reach = 4 * space.radius * math.sqrt(count / clusters) + 2 * space.frame.resolution
    centres = space.frame.centres(*np.nonzero(floor))
    centres = random.choice(centres[np.abs(centres[:, None] - seeds).min(axis=1) < reach], 150 * count)
    centres = centres[np.argsort(np.abs(centres[:, None] - seeds).min(axis=1))]
    points = centres + random.uniform(-0.5, 0.5, (len(centres), 2)) @ (1, 1j) * space.frame.step
    points, chosen = points[space.is_clear(centres, points)], []
    while len(chosen) < count and len(points):
        chosen.append(points[0])
        points = points[np.abs(points - points[0]) >= 2 * space.radius]
    return random.permutation(as_xy(np.array(chosen))).tolist()


def plan_first(occupancy_map, tasks, settings=None, planner=None, **options):
    """The solver's first plan, however slow the machine."""
    found = []
    options = {"work_limit": 20_000_000, "on_plan": found.append, "cancel": lambda: bool(found), **options}
    return (planner or FleetPlanner()).plan(occupancy_map, tasks, settings or PlannerSettings(), **options)


def wall_distances(occupancy_map, points):
    blocked = np.pad(occupancy_map.blocked(), 1, constant_values=True)
    y, x = np.nonzero(blocked & ndimage.binary_dilation(~blocked))
    centres = np.column_stack([x - 0.5, y - 0.5])
    pixels = occupancy_map.to_pixels(points.reshape(-1, 2))
    nearest = centres[cKDTree(centres).query(pixels, k=min(8, len(centres)))[1]]
    outside = np.maximum(np.abs(nearest - pixels[:, None]) - 0.5, 0)
    return np.linalg.norm(outside, axis=2).min(axis=1).reshape(points.shape[:-1]) * occupancy_map.resolution


def assert_sound(occupancy_map, tasks, plan, settings=None):
    settings = settings or PlannerSettings()
    assert plan.has_paths, plan.reason
    assert not any("failed its check" in note for note in plan.notes), plan.notes
    assert plan.names == tuple(task.name for task in tasks)
    places = plan.poses[..., :2]
    for each, poses in zip(tasks, plan.poses):
        goal = each.goal or each.start
        assert tuple(poses[0, :2]) == each.start[:2]
        assert each.start.yaw in (None, poses[0, 2])
        assert goal.yaw in (None, poses[-1, 2])
        told = any(repr(each.name) in note and "moved" in note for note in plan.notes)
        assert math.dist(poses[-1, :2], goal[:2]) <= (settings.snap_distance if told else 0) + 1e-6
    lengths = np.linalg.norm(np.diff(places, axis=1), axis=2)
    radii = np.array([each.radius or settings.robot_radius for each in tasks])
    speeds = np.array([each.max_speed or settings.max_speed for each in tasks])
    assert (lengths.max(axis=1, initial=0) <= speeds * plan.step_duration + 1e-6).all()

    shares = np.linspace(0, 1, 9)[:, None]
    ahead = np.concatenate([places[:, 1:], places[:, -1:]], axis=1)
    dense = (places[:, :, None] + shares * (ahead - places)[:, :, None]).reshape(len(places), -1, 2)
    walls = wall_distances(occupancy_map, dense)
    assert (walls.min(axis=1) >= np.minimum(walls[:, 0], radii) - 1e-6).all()
    for robot in range(1, len(places)):
        apart = np.linalg.norm(dense[:robot] - dense[robot], axis=2)
        touching = radii[:robot] + radii[robot]
        required = np.minimum(apart[:, 0], np.clip(apart[:, -1], touching, touching + settings.margin))
        assert (apart.min(axis=1) >= required - 1e-6).all()


def drawn(width, height, is_free, resolution=RESOLUTION):
    """Free where `is_free` holds of the cell's centre, a complex number in metres."""
    y, x = (np.mgrid[: round(height / resolution), : round(width / resolution)] + 0.5) * resolution
    return OccupancyMap(np.where(is_free(x + 1j * y), 0, 100), resolution)


def within(places, left, bottom, right, top):
    return (places.real > left) & (places.real < right) & (places.imag > bottom) & (places.imag < top)


def near_line(places, corners, reach):
    return np.any([point_gaps(places, *side) < reach for side in itertools.pairwise(corners)], axis=0)


def sound_plan(occupancy_map, tasks, work_limit=150_000, planner=None, options=None, **settings):
    """Smoothed, and judged by dense sampling."""
    settings = PlannerSettings(**settings)
    plan = (planner or FleetPlanner()).plan(
        occupancy_map, tasks, settings, work_limit=work_limit, **options or {}
    )
    assert_sound(occupancy_map, tasks, plan, settings)
    return plan


def bends(path):
    """The angle between each two moves of a path, in degrees."""
    moves = np.diff(path[:, 0] + 1j * path[:, 1])
    moves = moves[moves != 0]
    return np.degrees(np.abs(np.angle(moves[1:] / moves[:-1])))
