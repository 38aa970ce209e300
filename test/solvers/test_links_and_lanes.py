"""Every solver is right on grids with links and one-way edges."""

import functools
import random

import numpy as np
import pytest
from core_cases import (
    ALL_RULES,
    AMPLE_WORK,
    assert_complete,
    assert_exact,
    assert_valid,
    brute_force_cost,
    irregular_instance,
    moves_from,
    rules_id,
    steps_from,
)

from coopath_core import SOLVERS, ErrorCode, Grid, Instance, Rules, SearchOptions, Status, lower_bound, solve
from coopath_core.search.distances.cache import graph_for
from coopath_core.search.graph import members


@functools.cache
def tiny_cases():
    instances = [
        irregular_instance(f"{rules}{seed}", rules, 3 + seed % 2, 3, 3, seed % 4, seed % 3 * 3, 0.3)
        for rules in ALL_RULES
        for seed in range(1, 8)
    ]
    return [(instance, brute_force_cost(instance)) for instance in instances]


def crowd(seed, rules, robots):
    """Many links and one-way edges, with starts and goals that can all reach one another."""
    rng = random.Random(seed)
    grid = irregular_instance(seed, rules, 14, 12, 1, links=20, one_way=60, obstacles=0.1).grid
    graph = graph_for(grid, rules.connectivity, rules.corner_cutting)
    hub = onward = back = 1 << graph.index(min(grid.links)[0])
    for _ in range(graph.size):
        onward, back = graph.spread(onward, graph.edges), graph.spread_back(back, graph.edges)
    cells = graph.coordinates(members(onward & back | hub))
    return Instance(grid, rng.sample(cells, robots), rng.sample(cells, robots), rules)


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("optimal", {}),
        ("anytime", {}),
        ("aa", {"heuristic": "rra"}),
        ("optimal", {"joint_search": "od"}),
        ("optimal", {"joint_search": "standard", "independence": "none"}),
    ],
    ids=str,
)
def test_exact_solvers_agree_with_brute_force(solver, options):
    assert 5 <= sum(optimum is None for _, optimum in tiny_cases()) <= 40
    for instance, optimum in tiny_cases():
        assert_exact(
            instance,
            solve(instance, solver, work_limit=AMPLE_WORK, options=SearchOptions(**options)),
            optimum,
        )


@pytest.mark.usefixtures("either_search")
def test_the_other_solvers_and_the_bounds_claim_no_more_than_is_true():
    for instance, optimum in tiny_cases():
        for solver, size in (("mgs", 1), ("mgs", 2), ("hca", 1)):
            plan = solve(instance, solver, max_group_size=size, work_limit=AMPLE_WORK)
            if (solver, plan.status) != ("hca", Status.GAVE_UP):
                assert_complete(instance, plan, optimum)
        if optimum is not None:
            bounds = [lower_bound(instance, size, work_limit=AMPLE_WORK) for size in (1, 2, 3)]
            assert solve(instance, deadline=0).lower_bound <= bounds[0] <= bounds[1] <= bounds[2] == optimum


@pytest.mark.parametrize("rules", ALL_RULES[::2], ids=rules_id)
def test_sets_of_cells_move_as_single_cells_do(rules):
    rng = random.Random(0)
    grid = irregular_instance(0, rules, 9, 7, 1, links=25, one_way=40).grid
    graph = graph_for(grid, rules.connectivity, rules.corner_cutting)
    cells = graph.coordinates(members(graph.cells))
    moves = [(graph.index(cell), graph.index(to)) for cell in cells for to in moves_from(grid, rules, cell)]
    for count in (1, 3, 10, 30) * 5:
        chosen = set(rng.sample(members(graph.cells), count))
        closed = set(rng.sample(range(len(grid.links)), 3))
        edges = (*graph.edges[:-1], graph.edges[-1] - sum(1 << link for link in closed))
        allowed = [move for move in moves if graph.links.get(move) not in closed]
        as_bits = sum(1 << cell for cell in chosen)
        assert set(members(graph.spread(as_bits, edges))) == {to for cell, to in allowed if cell in chosen}
        assert set(members(graph.spread_back(as_bits, edges))) == {
            cell for cell, to in allowed if to in chosen
        }


@pytest.mark.parametrize("rules", ALL_RULES[::2], ids=rules_id)
@pytest.mark.usefixtures("either_search")
def test_crowds_get_valid_plans(rules):
    for solver, robots in (("anytime", 50), ("mgs", 16), ("aa", 12)):
        instance = crowd(1, rules, robots)
        plan = solve(instance, solver, work_limit=100_000)
        assert_valid(instance, plan)
    trips = [
        steps_from(instance.grid, rules, start)[goal] for start, goal in zip(instance.starts, instance.goals)
    ]
    assert lower_bound(instance, 1, work_limit=AMPLE_WORK) == sum(trips)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("heuristic", ["table", "rra"])
def test_a_goal_behind_a_one_way_edge_is_unreachable(solver, heuristic):
    grid = Grid(np.ones((1, 4)), one_way=[((1, 0), (2, 0))])
    instance = Instance(grid, [(0, 0), (3, 0)], [(2, 0), (1, 0)], names="ab")
    plan = solve(instance, solver, work_limit=AMPLE_WORK, options=SearchOptions(heuristic=heuristic))
    assert [(fault.robot, fault.code) for fault in plan.faults] == [("b", ErrorCode.GOAL_UNREACHABLE)]


@pytest.mark.parametrize("following", [True, False])
def test_robots_cannot_overtake_on_a_one_way_ring(following):
    ring = [(x, 0) for x in range(6)]
    grid = Grid(np.ones((1, 6)), links=[(ring[0], ring[-1])], one_way=zip(ring, ring[1:] + ring[:1]))
    rules = Rules(following=following)
    for solver in ("anytime", "mgs"):
        turned = Instance(grid, ring[:3], [ring[5], ring[0], ring[1]], rules)
        assert_valid(turned, solve(turned, solver, work_limit=AMPLE_WORK))
        reordered = Instance(grid, ring[:3], [ring[1], ring[0], ring[2]], rules)
        assert solve(reordered, solver, work_limit=AMPLE_WORK).status is Status.UNSOLVABLE


def test_a_warm_start_may_use_a_link_but_not_the_wrong_way():
    corners = (0, 0), (2, 2)
    for one_way, cost in (([corners], 2), ([corners[::-1]], 4)):
        instance = Instance(Grid(np.ones((3, 3)), links=[corners], one_way=one_way), corners[:1], corners[1:])
        seen = []
        solve(instance, work_limit=AMPLE_WORK, on_plan=seen.append, warm_start=[[corners[0], *corners]])
        assert_valid(instance, seen[0])
        assert seen[0].cost == cost
