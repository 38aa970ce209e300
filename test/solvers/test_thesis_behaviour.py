"""Each of the thesis's ideas does what it claims, counted in nodes and steps and not in seconds."""

import functools

from core_cases import AMPLE_WORK, assert_valid, drawn, random_instance

from coopath_core import Rules, SearchOptions, Status, lower_bound, solve

SMALL = [random_instance(seed, Rules.thesis(), 10, 10, 3) for seed in range(8)]
BUSY = [random_instance(seed, Rules.thesis(), 14, 14, 16) for seed in range(12)]


def plain(instances, solver="optimal", **options):
    options = SearchOptions(**{"joint_search": "od", "independence": "none", **options})
    plans = [solve(instance, solver, work_limit=AMPLE_WORK, options=options) for instance in instances]
    for instance, plan in zip(instances, plans):
        assert_valid(instance, plan)
    return plans


def generated(plans):
    assert all(0 < plan.nodes_expanded <= 3 * plan.nodes_generated for plan in plans)
    return sum(plan.nodes_generated for plan in plans)


@functools.cache
def optima():
    return sum(solve(instance, "optimal", work_limit=AMPLE_WORK).cost for instance in BUSY)


def test_operator_decomposition_generates_far_fewer_nodes_than_the_standard_algorithm():
    assert 3 * generated(plain(SMALL, partial_expansion=False)) < generated(
        plain(SMALL, joint_search="standard")
    )


def test_partial_expansion_generates_fewer_nodes():
    assert generated(plain(SMALL)) < generated(plain(SMALL, partial_expansion=False))


def test_merging_intermediate_duplicates_generates_fewer_nodes():
    crowded = [random_instance(seed, Rules.thesis(), 6, 6, 5, 0.3) for seed in range(8)]
    assert generated(plain(crowded)) < generated(plain(crowded, merge_intermediate=False))


def test_od_lets_a_robot_take_the_cell_of_one_that_has_yet_to_move():
    (plan,) = plain([drawn(["..."], [(0, 0), (1, 0)], [(1, 0), (2, 0)], Rules.thesis())])
    assert plan.paths == [[(0, 0), (1, 0)], [(1, 0), (2, 0)]]


def test_each_level_of_independence_detection_keeps_groups_smaller():
    instances = [random_instance(seed, Rules.thesis(), 12, 12, 5) for seed in range(20)]
    sizes = [
        sum(plan.largest_group for plan in plain(instances, independence=level))
        for level in ("none", "simple", "full")
    ]
    assert 5 * len(instances) == sizes[0] > sizes[1] > sizes[2]


def test_larger_groups_bring_mgs_nearer_the_optimum_and_hca_is_further_off():
    costs = [
        sum(solve(instance, solver, max_group_size=size, work_limit=AMPLE_WORK).cost for instance in BUSY)
        for solver, size in (("hca", 1), ("mgs", 1), ("mgs", 2), ("mgs", 16))
    ]
    assert costs[0] > costs[1] > costs[2] >= costs[3] == optima()


def test_mgs2_thins_out_a_crowd_and_still_beats_mgs1():
    crowd = random_instance(0, Rules.thesis(), 24, 24, 130)
    singles, pairs = (solve(crowd, "mgs", max_group_size=size, work_limit=600_000) for size in (1, 2))
    assert_valid(crowd, pairs)
    assert pairs.cost < singles.cost


def test_mgs_on_a_large_map_does_work_in_proportion_to_the_trips():
    instance = random_instance(0, Rules(following=False), 200, 100, 60, 0.1)
    plan = solve(instance, "mgs", work_limit=40_000)
    assert_valid(instance, plan)
    assert plan.cost < 1.02 * plan.lower_bound


def test_larger_groups_tighten_the_bound():
    bounds = [
        sum(lower_bound(instance, size, work_limit=AMPLE_WORK) for instance in BUSY) for size in (1, 2, 16)
    ]
    assert bounds[0] < bounds[1] <= bounds[2] == optima()


def test_weighting_expands_fewer_nodes_for_plans_that_are_no_better():
    exact, greedy = (plain(BUSY, "mgs", independence="full", weight=weight) for weight in (1, 3))
    assert sum(plan.nodes_expanded for plan in greedy) < sum(plan.nodes_expanded for plan in exact)
    assert sum(plan.cost for plan in greedy) >= sum(plan.cost for plan in exact)


def test_both_anytime_algorithms_end_optimal():
    for restart in (False, True):
        plans = plain(BUSY, "aa", joint_search="auto", independence="full", restart=restart)
        assert {plan.status for plan in plans} == {Status.OPTIMAL}
        assert sum(plan.cost for plan in plans) == optima()
