"""What `solve` promises whichever solver runs: limits, reasons and repeatability."""

import gc
import os
import subprocess
import sys
from pathlib import Path

import pytest
from core_cases import AMPLE_WORK, assert_valid, brute_force_cost, drawn, random_instance

from coopath_core import SOLVERS, ErrorCode, Rules, SearchOptions, Status, clear_caches, lower_bound, solve

CROWD = random_instance(1, Rules(), 20, 20, 90)
COMPLETE_SOLVERS = [solver for solver in SOLVERS if solver != "hca"]


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_empty_fleet_and_a_fleet_at_home_are_ordinary(solver):
    empty = solve(drawn([".."], [], []), solver)
    assert (empty.status, empty.paths, empty.cost, empty.has_paths) == (Status.OPTIMAL, [], 0, True)
    home = solve(drawn([".."], [(1, 0)], [(1, 0)]), solver)
    assert (home.status, home.paths, home.cost) == (Status.OPTIMAL, [[(1, 0)]], 0)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_walled_off_goal_is_answered_without_any_search(solver):
    plan = solve(drawn(["..@."], [(0, 0), (1, 0)], [(1, 0), (3, 0)], names="ab"), solver, work_limit=0)
    assert plan.status is Status.UNSOLVABLE
    assert [(fault.robot, fault.code) for fault in plan.faults] == [("b", ErrorCode.GOAL_UNREACHABLE)]


@pytest.mark.parametrize("solver", SOLVERS)
def test_running_out_of_time_is_not_called_unsolvable(solver):
    for limit, words in (({"deadline": 0}, "deadline"), ({"work_limit": 10}, "work limit")):
        plan = solve(CROWD, solver, **limit)
        assert (plan.status, plan.paths, plan.cost, plan.first_plan_time) == (Status.TIMEOUT, [], None, None)
        assert words in plan.reason
        assert 0 < plan.lower_bound <= lower_bound(CROWD, 1, 60)


@pytest.mark.parametrize("solver", SOLVERS)
def test_cancelling_before_any_plan(solver):
    plan = solve(CROWD, solver, 60, cancel=lambda: True)
    assert (plan.status, plan.has_paths) == (Status.CANCELLED, False)


@pytest.mark.parametrize("solver", ["anytime", "aa"])
def test_cancelling_returns_the_best_so_far(solver):
    seen = []
    plan = solve(CROWD, solver, float("inf"), on_plan=seen.append, cancel=lambda: bool(seen))
    assert plan.status is Status.CANCELLED
    assert_valid(CROWD, plan)


@pytest.mark.parametrize("solver", ["anytime", "aa"])
def test_enough_and_improve_for_end_only_a_search_that_has_a_plan(solver):
    for limit, words in (({"enough": lambda: True}, "good enough"), ({"improve_for": 0}, "improvement")):
        plan = solve(CROWD, solver, float("inf"), **limit)
        assert_valid(CROWD, plan)
        assert plan.status is Status.SOLVED
        assert words in plan.reason


def test_the_callback_sees_valid_ever_better_plans_ending_with_the_best():
    seen = []
    plan = solve(CROWD, work_limit=200_000, on_plan=seen.append)
    for earlier in seen:
        assert_valid(CROWD, earlier)
    costs = [earlier.cost for earlier in seen]
    assert len(costs) > 1
    assert costs == sorted(set(costs), reverse=True)
    assert costs[-1] == plan.cost
    assert plan.first_plan_time <= seen[0].planning_time <= plan.planning_time


def test_an_error_in_the_callback_reaches_the_caller_and_the_collector_resumes():
    with pytest.raises(ZeroDivisionError):
        solve(CROWD, work_limit=AMPLE_WORK, on_plan=lambda plan: 1 / 0)
    assert gc.isenabled()


@pytest.mark.parametrize("search", ["auto", "od", "standard"])
def test_the_memory_cap_ends_a_hopeless_search(search):
    options = SearchOptions(joint_search=search, independence="none")
    plan = solve(CROWD, "optimal", work_limit=AMPLE_WORK, memory_limit_mb=2, options=options)
    assert plan.status is Status.GAVE_UP
    assert "memory cap of 2 MB" in plan.reason


def test_a_work_limit_gives_one_plan_whatever_the_hash_seed_or_cache():
    program = (
        "from core_cases import *; from coopath_core import solve;"
        "case = random_instance(1, Rules(), 20, 20, 90);"
        "print([solve(case, name, seed=3, work_limit=150_000).paths for name in ('anytime', 'aa')])"
    )
    folders = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", program],
            env={**os.environ, "PYTHONHASHSEED": hash_seed, "PYTHONPATH": folders},
            text=True,
        ).strip()
        for hash_seed in ("1", "2")
    }
    clear_caches()
    for _ in ("cold", "warm"):
        paths = [solve(CROWD, name, seed=3, work_limit=150_000).paths for name in ("anytime", "aa")]
        assert all(paths)
        assert printed == {str(paths)}
    assert solve(CROWD, seed=4, work_limit=150_000).paths != paths[0]


@pytest.mark.parametrize("solver", COMPLETE_SOLVERS)
@pytest.mark.parametrize("following", [True, False])
@pytest.mark.parametrize("count", [2, 3, 4])
def test_reversing_the_order_in_a_closed_corridor_is_proven_unsolvable(solver, following, count):
    cells = [(x, 0) for x in range(count)]
    plan = solve(
        drawn(["." * 10], cells, cells[::-1], Rules(following=following)), solver, work_limit=1_000_000
    )
    assert plan.status is Status.UNSOLVABLE
    assert {fault.code for fault in plan.faults} == {ErrorCode.ROBOTS_BLOCK_EACH_OTHER}


@pytest.mark.parametrize("solver", COMPLETE_SOLVERS)
def test_two_robots_stuck_in_a_corridor_are_found_among_many_that_are_not(solver):
    rows = ["." * 12, "@" * 12, *["." * 12] * 6]
    others = [(x, y) for x in range(0, 12, 3) for y in (3, 6)]
    instance = drawn(rows, [*others, (0, 0), (9, 0)], [*others[::-1], (11, 0), (2, 0)])
    plan = solve(instance, solver, work_limit=1_000_000)
    assert plan.status is Status.UNSOLVABLE
    assert [fault.robot for fault in plan.faults] == ["8", "9"]


@pytest.mark.parametrize("solver", COMPLETE_SOLVERS)
@pytest.mark.parametrize("following", [True, False])
@pytest.mark.parametrize("depth", [0, 1, 2, 3])
def test_overtaking_two_parked_robots_needs_a_pocket_two_deep(solver, following, depth):
    # The pocket is next to the far end, so the aisle beyond it holds one robot only.
    rows = [".......", *["@.@@@@@"] * depth]
    instance = drawn(rows, [(6, 0), (4, 0), (3, 0)], [(2, 0), (4, 0), (3, 0)], Rules(following=following))
    optimum, plan = brute_force_cost(instance), solve(instance, solver, work_limit=AMPLE_WORK)
    assert (optimum is not None) == (depth >= 2)
    if optimum is None:
        assert plan.status is Status.UNSOLVABLE
    else:
        assert_valid(instance, plan)
        assert plan.cost == optimum or solver == "mgs"


@pytest.mark.parametrize("solver", ["anytime", "aa", "optimal"])
def test_a_robot_whose_goal_is_on_anothers_only_route_waits_its_turn(solver):
    instance = drawn([".....", "@@@.@"], [(3, 1), (0, 0)], [(3, 0), (4, 0)])
    plan = solve(instance, solver, work_limit=AMPLE_WORK)
    assert_valid(instance, plan)
    assert (plan.status, plan.cost) == (Status.OPTIMAL, 8)
