"""Every exact solver agrees with brute force, and no bound exceeds the optimum."""

import csv
import functools
import json

import pytest
from core_cases import (
    ALL_RULES,
    AMPLE_WORK,
    assert_complete,
    assert_exact,
    brute_force_cost,
    drawn,
    random_instance,
    rules_id,
)

from coopath_core import Instance, Rules, SearchOptions, Status, lower_bound, solve
from coopath_core.formats import read_movingai_map, read_movingai_scenario

EXACT_VARIANTS = {
    "optimal": ("optimal", {}),
    "anytime": ("anytime", {}),
    "aa": ("aa", {}),
    "aa-restarting": ("aa", {"restart": True}),
    "aa-plain-weighted": ("aa", {"joint_search": "od", "weight": 2}),
    "rra": ("optimal", {"heuristic": "rra"}),
    "od-whole-expansion": ("optimal", {"joint_search": "od", "partial_expansion": False}),
    "od-unmerged": ("optimal", {"joint_search": "od", "merge_intermediate": False}),
    **{
        f"{search}-{independence}": ("optimal", {"joint_search": search, "independence": independence})
        for search in ("auto", "od", "standard")
        for independence in ("none", "simple", "full")
    },
}


@functools.cache
def crowded_cases():
    instances = [
        random_instance(
            f"{rules}{seed}", rules, 2 + seed % 3, 3 - seed % 3 // 2, 2 + seed % 2, 0.2, 2, seed > 0
        )
        for rules in ALL_RULES
        for seed in range(6)
    ]
    return [(instance, brute_force_cost(instance)) for instance in instances]


def test_the_cases_include_unsolvable_and_interacting_ones():
    cases = crowded_cases()
    assert sum(optimum is None for _, optimum in cases) >= 5
    assert sum(optimum is not None and optimum > lower_bound(case, 1) for case, optimum in cases) >= 20


@pytest.mark.parametrize("variant", EXACT_VARIANTS)
def test_exact_variants_agree_with_brute_force(variant):
    solver, options = EXACT_VARIANTS[variant]
    for instance, optimum in crowded_cases():
        plan = solve(instance, solver, work_limit=AMPLE_WORK, options=SearchOptions(**options))
        assert_exact(instance, plan, optimum)


@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize("options", [{}, {"joint_search": "od"}, {"weight": 1.5}], ids=str)
def test_mgs_is_complete(size, options):
    for instance, optimum in crowded_cases():
        plan = solve(
            instance, "mgs", max_group_size=size, work_limit=AMPLE_WORK, options=SearchOptions(**options)
        )
        assert_complete(instance, plan, optimum)


def test_hca_never_claims_more_than_it_knows():
    outcomes = set()
    for instance, optimum in crowded_cases():
        plan = solve(instance, "hca", work_limit=AMPLE_WORK)
        outcomes.add(plan.status)
        if plan.status is not Status.GAVE_UP:
            assert_complete(instance, plan, optimum)
    assert {Status.GAVE_UP, Status.SOLVED} <= outcomes


def test_bounds_never_exceed_the_optimum_and_reach_it_with_whole_groups():
    for instance, optimum in crowded_cases():
        if optimum is not None:
            bounds = [lower_bound(instance, size, work_limit=AMPLE_WORK) for size in (1, 2, 3)]
            assert bounds[0] <= bounds[1] <= bounds[2] == optimum


@pytest.mark.parametrize("rules", ALL_RULES, ids=rules_id)
def test_strengthened_search_agrees_with_plain_od_beyond_the_reach_of_brute_force(rules):
    compared = 0
    for seed in range(8):
        instance = random_instance(seed, rules, 8, 7, 5, 0.25, closed_edges=6)
        plain = solve(instance, "optimal", work_limit=100_000, options=SearchOptions(joint_search="od"))
        if plain.has_paths:
            compared += 1
            assert_exact(instance, solve(instance, "optimal", work_limit=AMPLE_WORK), plain.cost)
            for work in (1000, 3000, 10_000):
                assert solve(instance, work_limit=work).lower_bound <= plain.cost
    assert compared >= 2


@pytest.mark.parametrize("solver", ["optimal", "aa", "anytime", "mgs"])
def test_reference_answers_on_tiny_grids(shared_data, solver):
    lines = (shared_data / "tiny_optimal.jsonl").read_text().splitlines()
    assert len(lines) == 300
    for case in map(json.loads, lines):
        instance = drawn(case["rows"], case["starts"], case["goals"], Rules(**case["rules"]))
        check = assert_complete if solver == "mgs" else assert_exact
        check(instance, solve(instance, solver, work_limit=AMPLE_WORK), case["optimal_cost"])


def test_published_optima_are_never_contradicted(shared_data):
    with (shared_data / "movingai_optimal.csv").open() as file:
        rows = list(csv.DictReader(file))
    proven = 0
    for row in rows:
        folder, count = shared_data / "movingai", int(row["agents"])
        grid = read_movingai_map(folder / f"{row['map']}.map")
        starts, goals = read_movingai_scenario(folder / f"{row['map']}-random-{row['scen']}.scen", count)
        plan = solve(Instance(grid, starts, goals), "optimal", work_limit=200_000)
        assert plan.lower_bound <= int(row["optimal_soc"])
        assert plan.cost in (None, int(row["optimal_soc"]))
        proven += plan.has_paths
    assert proven >= 0.7 * len(rows)
