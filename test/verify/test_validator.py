import random

import pytest
from core_cases import ALL_RULES, drawn, moves_collide, moves_from, random_instance, rules_id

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


@pytest.mark.parametrize("rules", ALL_RULES, ids=rules_id)
def test_random_steps_are_judged_as_the_rules_say(rules):
    rng, verdicts = random.Random(1), set()
    for seed in range(150):
        instance = random_instance(seed, rules, 3, 3, 2, closed_edges=1)
        a, b = (
            [start, rng.choice(list(moves_from(instance.grid, rules, start)))] for start in instance.starts
        )
        if a[1] != b[1]:
            violation = find_violation(Instance(instance.grid, instance.starts, [a[1], b[1]], rules), [a, b])
            assert (violation is not None) == moves_collide(rules, *a, *b)
            verdicts.add(violation is None)
    assert verdicts == {True, False}
