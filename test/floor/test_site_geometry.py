"""The planner's queries of a site's rules, against densely sampled moves."""

import pickle

import numpy as np
import pytest

from coopath_core import ErrorCode, InvalidInput
from coopath_core.floor import OccupancyMap, Pose, RobotTask, RouteGraph, SiteRules
from coopath_core.floor.map.masks import keepout_cells
from coopath_core.floor.map.site import site_notes
from coopath_core.floor.map.traffic import TrafficRules
from coopath_core.floor.tasks import radii_and_speeds


def scatter(rng, count, span):
    return rng.uniform(-span, span, count) + 1j * rng.uniform(-span, span, count)


def random_moves(rng, count=300):
    starts = scatter(rng, count, 12)
    ends = starts + scatter(rng, count, 1) * rng.choice([0, 0.3, 3, 20], count)
    return starts, ends, starts[:, None] + (ends - starts)[:, None] * np.linspace(0, 1, 3000)


def random_mask(rng, levels, yaw):
    values = np.zeros((150, 230), np.int8)
    for _ in range(40):
        row, column, size = rng.integers(150), rng.integers(230), rng.choice([1, 1, 4, 25])
        values[row : row + size, column : column + size] = rng.choice(levels)
    return OccupancyMap(values, 0.07, Pose(-6.3, -5.1, yaw))


def values_under(mask, points):
    x, y = np.floor(mask.to_pixels(np.stack([points.real, points.imag], -1))).astype(int).T
    inside = (x >= 0) & (x < mask.width) & (y >= 0) & (y < mask.height)
    return np.where(inside, mask.values[y * inside, x * inside], 0).T


def test_own_sizes_and_speeds_take_precedence_over_the_defaults():
    tasks = [RobotTask("a", Pose(0, 0)), RobotTask("b", Pose(1, 0), radius=0.4, max_speed=2)]
    radii, speeds = radii_and_speeds(tasks, 0.25, 0.5)
    assert (radii.tolist(), speeds.tolist()) == ([0.25, 0.4], [0.5, 2.0])


@pytest.mark.parametrize("field", ["radius", "max_speed"])
@pytest.mark.parametrize("value", [-0.1, float("nan"), float("inf"), 1e-9, 10**400, "big", None, True])
def test_a_bad_size_or_speed_names_the_robot_and_the_field(field, value):
    tasks = [RobotTask("a", Pose(0, 0)), RobotTask("b", Pose(1, 0), **{field: value})]
    with pytest.raises(InvalidInput, match=f"robot 'b': {field} must be") as raised:
        radii_and_speeds(tasks, 0.25, 0.5)
    assert [(fault.code, fault.robot) for fault in raised.value.faults] == [(ErrorCode.INVALID_VALUE, "b")]


def test_site_rules_compare_by_content_and_survive_pickling():
    def site(limit):
        graph = RouteGraph([0, 2, 2], [2, 0, 2j], speed_limit=limit)
        return SiteRules(OccupancyMap([[0, 100]], 0.1), lanes=graph)

    assert site(50).lanes.one_way.tolist() == [False, False, True]
    assert pickle.loads(pickle.dumps(site(50))) == site(50) != site(60)
    assert len({site(50), site(50), SiteRules()}) == 2
    with pytest.raises(InvalidInput, match="keepout must be of type OccupancyMap"):
        SiteRules(keepout="mask.yaml")


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ({"ends": [1]}, "edge 1 .* no length"),
        ({"ends": [2, 3, 4]}, "ends must hold"),
        ({"starts": [(0, 0), (1, 1)]}, "starts must hold"),
        ({"ends": [2, float("nan")]}, "edge 1 .* within"),
        ({"speed_limit": [101, 0]}, "edge 0 .* speed_limit"),
        ({"abs_speed_limit": -1}, "abs_speed_limit"),
    ],
)
def test_a_senseless_graph_is_refused(arguments, problem):
    with pytest.raises(InvalidInput, match=problem):
        RouteGraph(**{"starts": [0, 1], "ends": [2, 3], **arguments})


@pytest.mark.parametrize("scale", [1, 2, 3])
def test_keepout_is_exact_where_the_grids_align(scale):
    values = np.random.default_rng(0).choice([0, 99, -1, 100], (12, 18), p=[0.7, 0.1, 0.1, 0.1])
    fine = OccupancyMap(np.zeros((60, 70)), 0.05, Pose(-15.1, -25))
    coarse = OccupancyMap(values, 0.05 * scale, Pose(-14.95, -24.9))
    expected = np.zeros((60, 70), bool)
    expected[2 : 2 + 12 * scale, 3 : 3 + 18 * scale] = np.kron(values == 100, np.ones((scale, scale)))
    assert np.array_equal(keepout_cells(SiteRules(coarse), fine.frame, (60, 70)), expected)
    fine = OccupancyMap(100 * expected, 0.05, fine.origin)
    assert np.array_equal(keepout_cells(SiteRules(fine), coarse.frame, (12, 18)), values == 100)


@pytest.mark.parametrize("yaw", [0, 0.4, np.pi / 2, np.pi])
@pytest.mark.parametrize("resolution", [0.05, 0.16])
def test_keepout_covers_every_forbidden_point_and_little_else(yaw, resolution):
    rng = np.random.default_rng(1)
    mask = random_mask(rng, [100, 100, 50], yaw)
    image = OccupancyMap(
        np.zeros((140, 160)), resolution, Pose(*mask.to_metres((115, 75)) - 70.3 * resolution)
    )
    cells = keepout_cells(SiteRules(mask), image.frame, (140, 160))
    centres = image.frame.centres(*np.indices(cells.shape))
    grid = np.linspace(-0.499, 0.499, 7)
    offsets = (grid + 1j * grid[:, None]).ravel() * resolution
    touched = (values_under(mask, centres[..., None] + offsets) == 100).any(axis=-1)
    near = (values_under(mask, centres[..., None] + 2.1 * offsets) == 100).any(axis=-1)
    assert touched.any()
    assert cells[touched].all()
    assert near[cells].all()


@pytest.mark.parametrize("yaw", [0, -0.7])
def test_a_move_gets_the_lowest_limit_of_the_mask_that_it_passes(yaw):
    rng = np.random.default_rng(2)
    mask = random_mask(rng, [20, 50, 75, 100, -1], yaw)
    starts, ends, samples = random_moves(rng)
    top = rng.uniform(0.3, 2, len(starts))
    traffic = TrafficRules(SiteRules(speed_mask=mask), 1.0)
    cuts = values_under(mask, samples)
    limits = top[:, None] * (1 - np.where((cuts > 0) & (cuts < 100), cuts, 0) / 100)
    speeds = traffic.lowest_speed(starts, ends, top)
    assert (speeds <= limits.min(axis=1) + 1e-12).all()
    assert np.isclose(speeds, limits.min(axis=1)).mean() > 0.97
    assert traffic.speed_at(samples[:, ::50], 1, top[:, None]) == pytest.approx(limits[:, ::50])


@pytest.mark.parametrize("width", [0.4, 1.0, 5.0])
def test_lanes_forbid_and_limit_the_moves_that_run_along_them(width):
    rng = np.random.default_rng(3)
    tails, heads = scatter(rng, 6, 10), scatter(rng, 6, 10)
    percents, caps = [50, 0, 0, 20, 0, 100], [0, 0.3, 0, 0.9, 0, 0]
    lanes = RouteGraph(tails, heads, one_way=[1, 0, 1, 1, 0, 1], speed_limit=percents, abs_speed_limit=caps)
    starts, ends, samples = random_moves(rng)
    against, limits = np.zeros(len(starts), bool), np.full(len(starts), 2.0)
    for tail, head, one_way, limit in zip(tails, heads, lanes.one_way, [1, 0.3, 2, 0.4, 2, 2]):
        local = (samples - tail) / (head - tail)
        inside = (abs(local.real - 0.5) <= 0.5) & (abs(local.imag * (head - tail)) <= width / 2)
        cosine = np.cos(np.angle((ends - starts) / (head - tail))) * (starts != ends)
        against |= one_way & inside.any(axis=1) & (cosine < -0.1)
        limits = np.where(inside.any(axis=1) & (cosine > 0.1), np.minimum(limits, limit), limits)
    traffic = TrafficRules(SiteRules(lanes=lanes), width)
    found, speeds = traffic.against_lanes(starts, ends), traffic.lowest_speed(starts, ends, 2.0)
    assert against.sum() > 10 < (limits < 2).sum()
    assert found[against].all() and (found == against).mean() > 0.98
    assert (speeds <= limits).all() and (speeds == limits).mean() > 0.98


def test_a_lane_may_be_crossed_followed_and_waited_in():
    traffic = TrafficRules(SiteRules(lanes=RouteGraph([0], [10], abs_speed_limit=0.2)), 1.0)
    starts, ends = [5 - 2j, 1, 4, 9, 9 + 0.51j], [5 + 2j, 9, 4, 1, 1 + 0.51j]
    assert traffic.opposed_lanes(starts, ends).tolist() == [-1, -1, -1, 0, -1]
    assert traffic.speed_at(5, [1, 1j, -1], 1.0).tolist() == [0.2, 1.0, 1.0]


def test_no_rules_forbid_nothing():
    traffic = TrafficRules(SiteRules(), 1.0)
    assert not (traffic.has_one_way_lanes or traffic.has_speed_limits or traffic.against_lanes(0, 1))
    assert traffic.lowest_speed([0, 1], 2, 0.5).tolist() == [0.5, 0.5]
    assert traffic.lowest_speed([], [], 0.5).shape == (0,)


@pytest.mark.parametrize(
    ("site", "words"),
    [
        (SiteRules(keepout=OccupancyMap([[0, 99, -1]], 1)), "keepout mask has no cell of 100"),
        (SiteRules(speed_mask=OccupancyMap([[0, 100, -1]], 1)), "greys need mode: scale"),
        (SiteRules(keepout=OccupancyMap([[100]], 1, Pose(11, 0))), "keepout mask lies wholly off the map"),
        (SiteRules(lanes=RouteGraph([13.4 + 52.5j], [13.5 + 52.5j])), "no edge on the map"),
        (SiteRules(lanes=RouteGraph([], [])), "no edge on the map"),
        (
            SiteRules(OccupancyMap([[0]], 1), OccupancyMap([[50]], 99, Pose(-9, -9)), RouteGraph([-1], [11])),
            None,
        ),
    ],
)
def test_rules_that_bind_nobody_are_noted(site, words):
    notes = site_notes(site, OccupancyMap(np.zeros((10, 10)), 1))
    assert [words in note for note in notes] == ([True] if words else [])
