"""With four and five robots, no step of any proof claims more than brute force finds."""

import functools
import itertools
import random

import pytest
from core_cases import ALL_RULES, AMPLE_WORK, assert_valid, brute_force_cost, random_instance

from coopath_core import Status, lower_bound, solve
from coopath_core.search.budget import Budget
from coopath_core.search.context import SearchContext
from coopath_core.search.joint import conflict_search
from coopath_core.search.single.constraints import Constraints
from coopath_core.search.tables.availability import Availability
from coopath_core.search.tables.avoidance import AvoidanceTable


@functools.cache
def tangles():
    """Four and five robots that hold one another up, but not for so long that brute force is slow."""
    found = []
    for number, rules in enumerate(ALL_RULES[:4] * 10 + ALL_RULES[4:]):
        robots = 5 if rules.following and rules.connectivity == 4 else 4
        for attempt in itertools.count():
            instance = random_instance(
                f"{number} {attempt}", rules, 4, 3 + (not rules.following), robots, 0.15
            )
            delay = solve(instance, "hca", work_limit=AMPLE_WORK).cost or 99
            if 3 <= delay - lower_bound(instance, 1, work_limit=AMPLE_WORK) <= 8:
                found.append((instance, brute_force_cost(instance)))
                break
    return found


@pytest.mark.parametrize("splits_between_tests", [1, 6])
def test_nogoods_never_raise_the_bound_above_the_optimum(monkeypatch, splits_between_tests):
    # Branching runs alone here: in `solve`, joint search often ends such small problems first.
    monkeypatch.setattr(conflict_search, "_SPLITS_BETWEEN_TESTS", splits_between_tests)
    nogoods = 0
    for instance, optimum in tangles():
        context = SearchContext(instance, Budget(work_limit=AMPLE_WORK), seed=0)
        context.measure_distances(resumable=False)
        constraints = {robot: Constraints(Availability.avoiding(context)) for robot in context.robots}
        search = conflict_search.ConflictSearch(context, constraints, AvoidanceTable(context))
        assert sum(map(context.cost, search.run())) == search.lower_bound == optimum
        nogoods += len(search._nogoods)
    assert nogoods >= 3


@pytest.mark.parametrize("solver", ["optimal", "aa", "anytime"])
def test_five_robots_agree_with_brute_force_wherever_the_proof_is_cut_short(solver):
    for instance, optimum in tangles():
        plan = solve(instance, solver, work_limit=AMPLE_WORK)
        assert_valid(instance, plan)
        assert (plan.status, plan.cost) == (Status.OPTIMAL, optimum)
        for work in (300, 1000, 3000):
            assert solve(instance, solver, work_limit=work).lower_bound <= optimum


def test_the_bound_of_every_group_size_holds():
    for instance, optimum in tangles():
        bounds = [lower_bound(instance, size, work_limit=AMPLE_WORK) for size in (2, 3, 4, 5)]
        assert max(bounds) == bounds[-1] == optimum
        for size in (1, 2, 3):
            assert solve(instance, "mgs", max_group_size=size, work_limit=AMPLE_WORK).lower_bound <= optimum


def test_the_hitting_set_is_never_larger_than_the_smallest():
    rng = random.Random(0)
    for count in list(range(1, 16)) * 8:
        sets = [tuple(rng.sample(range(7), rng.choice([2, 2, 3, 4]))) for _ in range(count)]
        smallest = min(
            size
            for size in range(8)
            for chosen in map(set, itertools.combinations(range(7), size))
            if not any(map(chosen.isdisjoint, sets))
        )
        assert (smallest if count <= 10 else 1) <= conflict_search._hitting_set(sets) <= smallest


def test_the_bound_before_any_search_is_the_distance_on_an_empty_floor():
    for rules in ALL_RULES[::4]:
        instance = random_instance(0, rules, 9, 9, 5, obstacles=0)
        assert solve(instance, deadline=0).lower_bound == lower_bound(instance, 1, work_limit=AMPLE_WORK)
