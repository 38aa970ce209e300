"""Plans have no moves and no turns that waiting or going straight would save at no cost."""

import itertools

import numpy as np
import pytest
from core_cases import (
    ALL_RULES,
    AMPLE_WORK,
    assert_valid,
    drawn,
    irregular_instance,
    moves_collide,
    moves_from,
    random_instance,
    rules_id,
)

from coopath_core import SOLVERS, Grid, Instance, Rules, SearchOptions, solve


def moves_and_turns(path):
    moves = np.diff([cell for cell, _ in itertools.groupby(path)], axis=0)
    return len(moves), int(np.diff(moves, axis=0).any(axis=1).sum())


def fewest_moves_and_turns(instance, paths, robot):
    """Over all of the robot's paths that arrive as early, with the others left as they are."""
    goal, others = instance.goals[robot], paths[:robot] + paths[robot + 1 :]
    arrival = max((step + 1 for step, cell in enumerate(paths[robot]) if cell != goal), default=0)
    best = {(instance.starts[robot], None): (0, 0)}
    for step in range(arrival):
        later = {}
        for (cell, heading), (moves, turns) in best.items():
            for to in moves_from(instance.grid, instance.rules, cell):
                if not any(moves_collide(instance, cell, to, *path[step : step + 2]) for path in others):
                    way = heading if to == cell else (to[0] - cell[0], to[1] - cell[1])
                    value = moves + (to != cell), turns + (heading not in (None, way))
                    later[to, way] = min(value, later.get((to, way), value))
        best = later
    return min(value for (cell, _), value in best.items() if cell == goal)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("connectivity", [4, 8])
@pytest.mark.parametrize("side", [30, 150])
def test_a_robot_on_open_floor_turns_once(solver, connectivity, side):
    instance = Instance(Grid(np.ones((side, side))), [(1, 2)], [(28, 15)], Rules(connectivity))
    (path,) = solve(instance, solver, work_limit=AMPLE_WORK).paths
    assert moves_and_turns(path) == (40 if connectivity == 4 else 27, 1)
    assert np.abs(np.diff(path, axis=0)).sum() == 40


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", range(3))
def test_a_robot_that_must_let_another_through_a_door_waits(solver, seed):
    rows = ["....@@@@@@@...", "..............", "....@@@@@@@..."]
    instance = drawn(rows, [(10, 1), (1, 0)], [(0, 2), (13, 0)], Rules(following=False))
    plan = solve(instance, solver, seed=seed, work_limit=AMPLE_WORK)
    assert plan.cost > 11 + 14
    assert [moves_and_turns(path)[0] for path in plan.paths] == [11, 14]


@pytest.mark.parametrize("following", [True, False])
@pytest.mark.parametrize("solver", ["anytime", "mgs", "optimal"])
def test_no_robot_could_do_with_fewer_moves_or_turns(solver, following):
    for seed in range(4):
        instance = random_instance(seed, Rules(following=following), 9, 8, 7, 0.15)
        paths = solve(instance, solver, work_limit=AMPLE_WORK).paths
        for robot, path in enumerate(paths):
            assert moves_and_turns(path) == fewest_moves_and_turns(instance, paths, robot)


@pytest.mark.parametrize("rules", ALL_RULES, ids=rules_id)
def test_tidying_keeps_plans_valid_and_costs_nothing(rules):
    crowd = random_instance(0, rules, 12, 10, 24, 0.1, closed_edges=5)
    for instance in (crowd, irregular_instance(0, rules, 12, 10, 12, links=8, one_way=6, obstacles=0)):
        rough, tidied = (
            solve(instance, "mgs", work_limit=AMPLE_WORK, options=SearchOptions(tidy=tidy))
            for tidy in (False, True)
        )
        assert_valid(instance, tidied)
        assert tidied.cost <= rough.cost
        assert sum(moves_and_turns(path)[0] for path in tidied.paths) <= sum(
            moves_and_turns(path)[0] for path in rough.paths
        )
        assert tidied.path_array.tolist() == np.array(tidied.paths).tolist()


def test_a_warm_path_keeps_its_turns_but_not_its_stroll():
    staircase = [(0, 0), (1, 0), (1, 1), (2, 1), (2, 2)]
    instance = Instance(Grid(np.ones((3, 3))), staircase[:1], staircase[-1:])
    assert solve(instance, work_limit=AMPLE_WORK, warm_start=[staircase]).paths == [staircase]
    instance = drawn([".....", "@@.@@", "@@.@@"], [(2, 1), (0, 0)], [(2, 0), (4, 0)])
    stroll = [[(2, 1), (2, 2), (2, 1), (2, 0)], [(x, 0) for x in range(5)]]
    assert solve(instance, work_limit=AMPLE_WORK, warm_start=stroll).paths[0][:4] == [(2, 1)] * 3 + [(2, 0)]
