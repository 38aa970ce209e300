import math
import random

import numpy as np
import pytest
from core_cases import (
    ALL_RULES,
    assert_valid,
    brute_force_cost,
    drawn,
    random_instance,
    rules_id,
    steps_from,
)

from coopath_core import Grid, Instance, Rules, Status, find_violation, lower_bound, solve
from coopath_core.search.budget import Budget
from coopath_core.search.configurations.lacam import ConfigurationSearch
from coopath_core.search.context import SearchContext
from coopath_core.search.negotiation import window
from coopath_core.search.spacing import Trains
from coopath_core.solvers import first_plan as first_plans
from coopath_core.solvers.incumbent import Incumbent
from coopath_core.solvers.priorities import PriorityPlanning, compatible


def first_plan(instance, **keywords):
    seen = []
    solve(instance, on_plan=seen.append, cancel=lambda: bool(seen), work_limit=3_000_000, **keywords)
    return seen[0]


def by_configuration_search(instance):
    context = SearchContext(instance, Budget(work_limit=5_000_000), seed=0)
    context.measure_distances(resumable=False)
    paths = ConfigurationSearch(context, context.robots).run()
    if paths is None:
        return None
    incumbent = Incumbent(context, None)
    incumbent.offer(paths)
    return incumbent.plan(Status.SOLVED)


@pytest.mark.parametrize("rules", ALL_RULES, ids=rules_id)
@pytest.mark.usefixtures("either_search")
def test_a_crowd_gets_a_valid_plan_that_then_improves(rules):
    instance = random_instance(5, rules, 16, 14, 45, 0.1, closed_edges=15)
    first, last = first_plan(instance), solve(instance, work_limit=150_000)
    assert_valid(instance, first)
    assert_valid(instance, last)
    assert last.cost < first.cost


@pytest.mark.parametrize("rules", ALL_RULES[::2], ids=rules_id)
def test_configuration_search_is_complete_and_copes_with_crowds(rules):
    for seed in range(12):
        instance = random_instance(seed, rules, 3, 3, 3, 0.35, closed_edges=2)
        plan = by_configuration_search(instance)
        assert (plan is None) == (brute_force_cost(instance) is None)
        assert plan is None or find_violation(instance, plan.paths) is None
    crowd = random_instance(0, rules, 14, 14, 90, 0.05)
    assert_valid(crowd, by_configuration_search(crowd))


def test_robots_swap_in_a_one_lane_aisle_by_backing_out_to_a_junction():
    rows = ["..." + "@" * 30, "." * 33, "..." + "@" * 30]
    instance = drawn(rows, [(31, 1), (32, 1)], [(32, 1), (31, 1)])
    plan = by_configuration_search(instance)
    assert_valid(instance, plan)
    assert plan.nodes_expanded < 100


@pytest.mark.usefixtures("either_search")
def test_a_packed_bay_empties_from_the_outside_without_following():
    rules = Rules(following=False)
    scattered = random_instance(3, rules, 20, 16, 30, 0.1)
    bay = list(steps_from(scattered.grid, rules, scattered.starts[0]))[:30]
    instance = Instance(scattered.grid, bay, scattered.goals, rules)
    plan = solve(instance, work_limit=200_000)
    assert_valid(instance, plan)
    assert plan.cost < 2 * plan.lower_bound


def bays(robots, room):
    """Two square rooms with a one-lane gap between them. A packed corner of one moves to the other."""
    free = np.ones((room, 2 * room + 3), dtype=bool)
    free[:, room : room + 3] = np.arange(room)[:, None] == room // 2
    starts = [divmod(place, math.isqrt(robots)) for place in range(robots)]
    goals = random.Random(0).sample([(2 * room + 2 - x, y) for x, y in starts], robots)
    return Instance(Grid(free), starts, goals, Rules(following=False))


@pytest.mark.parametrize("room", [10, 27], ids=["whole map", "moving window"])
def test_a_packed_bay_moves_through_a_one_lane_gap_at_the_pace_of_the_gap(room):
    instance = bays(36, room)
    plan = first_plan(instance)
    assert_valid(instance, plan)
    # One robot can pass every second step, so on average each waits a step for every other one.
    assert plan.cost < 1.5 * (plan.lower_bound + 36 * 36)


def test_a_dense_crowd_without_following_gets_a_short_first_plan():
    instance = random_instance(1, Rules(following=False), 18, 18, 110)
    plan = first_plan(instance)
    assert_valid(instance, plan)
    assert 2 * plan.cost < by_configuration_search(instance).cost


def test_configuration_search_steps_in_when_negotiation_would_miss_the_limit():
    instance = random_instance(1, Rules(following=False), 18, 18, 130)
    hurried, patient = solve(instance, work_limit=90_000), first_plan(instance)
    assert_valid(instance, hurried)
    assert patient.cost < hurried.cost


def test_a_crowd_that_there_is_no_time_to_negotiate_is_spaced_out(monkeypatch):
    monkeypatch.setattr(first_plans, "LARGEST_WHOLE_MAP", 0)
    monkeypatch.setattr(first_plans, "likely_work", lambda _: math.inf)
    monkeypatch.setattr(first_plans, "_HOPELESS", 3)
    instance = random_instance(2, Rules(following=False), 18, 18, 90)
    assert_valid(instance, first_plan(instance))


@pytest.mark.usefixtures("either_search")
def test_a_rerouted_robot_leaves_a_rotation():
    ring = [(1, 1), (2, 1), (2, 2), (1, 2)]
    context = SearchContext(drawn(["...."] * 4, ring, ring[1:] + ring[:1]), Budget(), seed=0)
    context.measure_distances(resumable=False)
    priorities = PriorityPlanning(context, [list(ends) for ends in zip(context.starts, context.goals)])
    priorities.reroute(0, 1)
    while priorities.waiting:
        priorities.take_turn()
    assert priorities.paths[0][1] != context.goals[0]
    assert Trains(context, priorities.plan()).rotations() == []
    assert compatible(context, priorities.paths) == priorities.paths


def test_a_crowd_gets_a_plan_when_the_tolls_do_not_fit_in_memory(monkeypatch):
    monkeypatch.setattr(window, "_BYTES_PER_PLACE_AND_AXIS", 2**30)
    instance = random_instance(1, Rules(following=False), 12, 12, 50)
    assert_valid(instance, first_plan(instance))


def test_the_bound_rises_above_the_sum_of_distances_before_the_proof_is_done():
    instance = random_instance(2, Rules(), 20, 20, 40)
    plan = solve(instance, work_limit=600_000)
    assert plan.status is Status.SOLVED
    assert plan.lower_bound > lower_bound(instance, 1, 60)


@pytest.mark.usefixtures("either_search")
def test_a_warm_start_carries_on_where_the_last_plan_ended():
    instance = random_instance(1, Rules(), 20, 20, 70)
    good = solve(instance, work_limit=200_000)
    assert first_plan(instance).cost > good.cost
    assert first_plan(instance, warm_start=good.paths).paths == good.paths


@pytest.mark.parametrize("rules", ALL_RULES[::3], ids=rules_id)
@pytest.mark.usefixtures("either_search")
def test_stale_and_conflicting_warm_paths_never_spoil_the_plan(rules):
    old = random_instance(4, rules, 14, 14, 30, 0.1)
    paths, rng = first_plan(old).paths, random.Random(0)
    starts = [path[3] for path in paths]
    free = old.grid.free.copy()
    for x, y in {path[6] for path in paths[:6]} - {*starts, *old.goals}:
        free[y, x] = False
        # A new obstacle must not cut a robot off, or there would be no plan.
        free[y, x] = not {*starts, *old.goals} <= set(steps_from(Grid(free), rules, starts[0]))
    assert (free != old.grid.free).any()
    instance = Instance(Grid(free), starts, [*old.goals[1::-1], *old.goals[2:]], rules)
    warm = [rng.choice([path, path, path[::2], None, [], [*path[:5], (-3, 99), *path[5:]]]) for path in paths]
    assert_valid(instance, solve(instance, warm_start=warm, work_limit=200_000))
