import numpy as np
import pytest
from core_cases import drawn

from coopath_core import ErrorCode, Grid, Instance, InvalidInput, Rules, SearchOptions, lower_bound, solve

OPEN = Grid(np.ones((3, 4), dtype=bool))


@pytest.mark.parametrize("free", [[], [[]], [True, False], [[True], [True, True]], [[0, 100]], [["."]], None])
def test_a_grid_must_be_a_table_of_booleans(free):
    with pytest.raises(InvalidInput, match="grid") as error:
        Grid(free)
    assert error.value.faults[0].code is ErrorCode.INVALID_MAP


@pytest.mark.parametrize("edge", [((0, 0), (2, 0)), ((0, 0), (0, 0)), ((0, 0), (-1, 0)), (0, 1), ((0, 0),)])
def test_a_closed_edge_must_join_neighbours(edge):
    with pytest.raises(InvalidInput, match="closed edge"):
        Grid(OPEN.free, [edge])


def test_a_grid_is_a_value_that_later_edits_cannot_reach():
    free = np.ones((3, 4), dtype=bool)
    grid = Grid(free)
    free[0, 0] = False
    assert grid == OPEN and hash(grid) == hash(OPEN)
    assert grid != Grid(free)
    assert grid != Grid(OPEN.free.reshape(4, 3))
    assert Grid(free, [((1, 1), (1, 2))]) == Grid(free, [((1, 2), (1, 1))]) != Grid(free)


def test_every_robot_at_fault_is_named_with_its_cause():
    starts = [(9, 0), (1, 0), (0, 0), (0, 0), (0.5, 0)]
    goals = [(0, 0), (0, -1), (1, 0), (2, 0), (2, 0)]
    with pytest.raises(ValueError, match=r"robot a: start \(9, 0\) is outside") as error:
        drawn([".@."], starts, goals, names="abcde")
    assert [(fault.robot, fault.code.name) for fault in error.value.faults] == [
        ("a", "START_OFF_MAP"),
        ("b", "START_IN_OBSTACLE"),
        ("d", "STARTS_OVERLAP"),
        ("e", "INVALID_VALUE"),
        ("b", "GOAL_OFF_MAP"),
        ("c", "GOAL_IN_OBSTACLE"),
        ("e", "GOALS_OVERLAP"),
    ]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Instance(OPEN, [(0, 0)], []), "1 starts but 0 goals"),
        (lambda: Instance(OPEN, [(0, 0), (1, 0)], [(0, 0), (1, 0)], names="aa"), "2 robots are called a"),
        (lambda: Instance(OPEN.free, [], []), "grid must be a Grid"),
        (lambda: Instance(OPEN, None, []), "starts must be"),
        (lambda: Rules(connectivity=6), "connectivity"),
        (lambda: Rules(following="no"), "following"),
        (lambda: Rules(objective="makespan"), "objective"),
        (lambda: SearchOptions(weight=0.5), "weight"),
        (lambda: SearchOptions(joint_search="cbs"), "joint_search"),
        (lambda: lower_bound(Instance(OPEN, [], []), 0), "max_group_size"),
    ],
)
def test_bad_arguments_name_the_field(build, message):
    with pytest.raises(InvalidInput, match=message):
        build()


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("solver", "fast"),
        ("deadline", -1),
        ("deadline", float("nan")),
        ("deadline", "1"),
        ("max_group_size", 1.5),
        ("seed", None),
        ("work_limit", -1),
        ("memory_limit_mb", 0),
        ("warm_start", []),
        ("warm_start", [[(0.5, 0)]]),
        ("warm_start", [7]),
        ("options", {}),
        ("cancel", True),
        ("on_plan", []),
    ],
)
def test_bad_solve_arguments_name_the_field(field, value):
    with pytest.raises(InvalidInput, match=field):
        solve(Instance(OPEN, [(0, 0)], [(1, 0)]), **{field: value})


def test_numpy_values_are_as_good_as_plain_ones():
    instance = Instance(OPEN, np.array([[0, 0]]), np.array([[2, 0]], dtype=np.uint8), Rules(np.int64(4)))
    plan = solve(instance, deadline=np.float32(60), seed=np.int64(1))
    assert plan.paths == [[(0, 0), (1, 0), (2, 0)]]
    assert type(plan.paths[0][0][0]) is int


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ({"links": [((0, 0), (1, 0))]}, "link .* does not join two free cells"),
        ({"links": [((0, 0), (0, 0))]}, "link .* does not join two free cells"),
        ({"links": [((0, 0), (3, 0))]}, "link .* leaves the 3x1 grid"),
        ({"links": 3}, "links must be a sequence"),
        ({"one_way": [((0, 0), (2, 0))]}, "one-way edge .* does not join adjacent or linked cells"),
        ({"one_way": [(0, 2)]}, "one-way edge .* is not a pair"),
    ],
)
def test_bad_links_and_one_way_edges_are_named(edges, message):
    with pytest.raises(InvalidInput, match=message):
        Grid([[True, False, True]], **edges)


def test_grids_differ_by_their_links_and_the_direction_of_one_way_edges():
    free, edge = [[True, True]], ((0, 0), (1, 0))
    assert Grid(free, links=[edge]) == Grid(free, links=[edge[::-1]])
    kinds = [{}, {"closed_edges": [edge]}, {"links": [edge]}, {"one_way": [edge]}, {"one_way": [edge[::-1]]}]
    assert len({Grid(free, **edges) for edges in kinds}) == len(kinds)
