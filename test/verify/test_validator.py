import random

import numpy as np
import pytest
from core_cases import ALL_RULES, drawn, irregular_instance, moves_collide, moves_from, rules_id

from coopath_core import Grid, Instance, Rules, find_violation, plan_cost

ROOM = ["...", "...", ".@."]
EIGHT = Rules(connectivity=8)
ROTATION = [[(0, 0), (1, 0)], [(1, 0), (1, 1)], [(1, 1), (0, 1)], [(0, 1), (0, 0)]]


def judge(paths, rules=None):
    return find_violation(
        drawn(ROOM, [path[0] for path in paths], [path[-1] for path in paths], rules), paths
    )


@pytest.mark.parametrize(
    ("paths", "rules", "message"),
    [
        ([[(0, 0), (2, 0)]], None, "robot 0 jumps"),
        ([[(0, 0), (1, 1)]], None, "robot 0 jumps"),
        ([[(0, 0), (-1, 0), (0, 0)]], None, "off the grid at step 1"),
        ([[(0, 2), (1, 2), (2, 2)]], None, "in an obstacle at step 1"),
        ([[(0, 2), (1, 1)]], EIGHT, "cuts a corner"),
        ([[(0, 0), (1, 0), (1, 1)], [(2, 0), (1, 0), (0, 0)]], None, "robots 0 and 1 share a cell at step 1"),
        ([[(0, 0), (1, 0)], [(1, 0), (0, 0)]], None, "swap"),
        ([[(0, 0), (1, 1)], [(1, 0), (0, 1)]], EIGHT, "cross"),
        (ROTATION, Rules(following=False), "follow"),
        ([[(0, 0), (1, 0)], [(2, 0)]], None, "robot 1's path has 1 cells"),
        ([[(0, 0), (0.5, 0), (1, 0)]], None, "not a pair of integers"),
    ],
)
def test_each_kind_of_violation_is_named(paths, rules, message):
    assert message in judge(paths, rules)


def test_rotations_and_cut_corners_pass_where_the_rules_allow_them():
    assert judge(ROTATION) is None
    assert judge([[(0, 2), (1, 1)]], Rules.thesis()) is None


def test_ends_counts_and_closed_edges():
    instance = Instance(Grid([[True] * 3], [((1, 0), (0, 0))]), [(0, 0)], [(1, 0)])
    assert "closed edge" in find_violation(instance, [[(0, 0), (1, 0)]])
    assert "not on its start" in find_violation(instance, [[(1, 0)]])
    assert "not on its goal" in find_violation(instance, [[(0, 0)]])
    assert "0 paths for 1 robots" in find_violation(instance, [])


def test_stepping_aside_costs_two_under_sum_of_loss_but_the_whole_stay_under_sum_of_costs():
    path = [(0, 0), (1, 0), (1, 0), (1, 0), (1, 1), (1, 0), (1, 0)]
    assert plan_cost(drawn(ROOM, [(0, 0)], [(1, 0)]), [path]) == 5
    assert plan_cost(drawn(ROOM, [(0, 0)], [(1, 0)], Rules(objective="sum_of_loss")), [path]) == 3


def test_links_cross_nothing_but_allow_no_swap_and_one_way_edges_no_return():
    grid = Grid(np.ones((3, 3)), links=[((0, 0), (2, 2)), ((2, 0), (0, 2))], one_way=[((2, 0), (0, 2))])

    def verdict(*paths):
        return find_violation(
            Instance(grid, [path[0] for path in paths], [path[-1] for path in paths]), paths
        )

    assert verdict([(2, 2), (0, 0)], [(2, 0), (0, 2)], [(1, 1), (1, 1)]) is None
    assert "swap" in verdict([(2, 2), (0, 0)], [(0, 0), (2, 2)])
    assert "against a one-way edge at step 0, cell (0, 2)" in verdict([(0, 2), (2, 0)])
    assert "jumps" in verdict([(0, 0), (2, 0)])


@pytest.mark.parametrize("kind", [np.uint8, np.int16, np.int64, np.uint64])
def test_an_array_is_judged_as_lists_are(kind):
    instance = Instance(Grid(np.ones((200, 200))), [(199, 199), (198, 199)], [(198, 199), (197, 199)])
    paths = np.array(list(zip(instance.starts, instance.goals)), dtype=kind)
    assert (find_violation(instance, paths), plan_cost(instance, paths)) == (None, 2)
    assert "jumps" in find_violation(instance, np.insert(paths, 1, 0, axis=1))
    assert "off the grid" in find_violation(instance, np.insert(paths, 1, 200, axis=1))
    for wrong in (paths.astype(float), paths[..., :1], paths[..., 0]):
        assert "not a pair of integers" in find_violation(instance, wrong)


@pytest.mark.parametrize("rules", ALL_RULES[::2], ids=rules_id)
def test_random_steps_are_judged_as_the_rules_say(rules):
    rng, verdicts = random.Random(1), set()
    for seed in range(300):
        grid = irregular_instance(seed, rules, 3, 3, 2, links=seed % 4, one_way=seed % 3).grid
        cells = [(x, y) for y, x in np.argwhere(grid.free).tolist()]
        a, b = (
            [start, rng.choice(moves_from(grid, rules, start) if rng.random() < 0.8 else cells)]
            for start in rng.sample(cells, 2)
        )
        if a[1] != b[1]:
            instance = Instance(grid, [a[0], b[0]], [a[1], b[1]], rules)
            legal = all(target in moves_from(grid, rules, source) for source, target in (a, b))
            violation = find_violation(instance, [a, b])
            assert (violation is None) == (legal and not moves_collide(instance, *a, *b))
            verdicts.add(violation is None)
    assert verdicts == {True, False}
