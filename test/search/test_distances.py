import numpy as np
import pytest
from core_cases import ALL_RULES, irregular_instance, random_instance, rules_id, steps_from

from coopath_core import Grid, Instance, Status, solve
from coopath_core.search.budget import Budget
from coopath_core.search.distances import full as distances
from coopath_core.search.distances.cache import TableCache, graph_for
from coopath_core.search.distances.resumable import ResumableDistances
from coopath_core.search.graph import Graph, members


def serpentine(width, height):
    free = np.ones((height, width), dtype=bool)
    free[1::4, :-1] = free[3::4, 1:] = False
    return Grid(free)


@pytest.mark.parametrize("rules", ALL_RULES[::4], ids=rules_id)
@pytest.mark.parametrize("size", [(17, 11), (1, 30), (2, 12), (30, 1)])
def test_all_methods_and_the_components_agree_with_a_plain_search(rules, size):
    instance = random_instance(3, rules, *size, 4, 0.25, closed_edges=12, reachable=False)
    graph = Graph(instance.grid, rules.connectivity, rules.corner_cutting)
    goals = [graph.index(goal) for goal in instance.goals]
    swept = distances._by_sweeps(graph, goals, Budget())
    searched = distances._by_breadth_first_search(graph, goals, Budget())
    by_bits = distances._by_bits(graph, goals, Budget())
    for number, goal in enumerate(goals):
        expected = {
            graph.index(xy): n for xy, n in steps_from(instance.grid, rules, instance.goals[number]).items()
        }
        for table in (
            swept[number],
            searched[number],
            by_bits[number],
            ResumableDistances(graph, goals[0], goal, Budget()),
        ):
            assert {cell: table[cell] for cell in expected} == expected
        assert set(np.flatnonzero(graph.component == graph.component[goal])) == set(expected)


@pytest.mark.parametrize("rules", ALL_RULES[::4], ids=rules_id)
@pytest.mark.parametrize("size", [(11, 9), (1, 20), (2, 12)])
def test_all_three_methods_follow_links_and_one_way_edges(rules, size):
    instance = irregular_instance(1, rules, *size, 4, links=12, one_way=size[0] * size[1] // 2)
    graph = graph_for(instance.grid, rules.connectivity, rules.corner_cutting)
    goals = [graph.index(goal) for goal in instance.goals]
    swept = distances._by_sweeps(graph, goals, Budget())
    searched = distances._by_breadth_first_search(graph, goals, Budget())
    steps = {
        cell: steps_from(instance.grid, rules, *graph.coordinates([cell])) for cell in members(graph.cells)
    }
    for number, goal in enumerate(goals):
        expected = {cell: onward.get(instance.goals[number]) for cell, onward in steps.items()}
        for table in (
            swept[number].data,
            searched[number].data,
            ResumableDistances(graph, goals[0], goal, Budget()),
        ):
            far = distances.far(graph, table)
            assert {cell: table[cell] if table[cell] < far else None for cell in expected} == expected


@pytest.mark.parametrize("rules", ALL_RULES[::4], ids=rules_id)
def test_many_goals_among_one_way_edges_get_the_same_distances_by_every_method(rules):
    instance = irregular_instance(0, rules, 14, 12, 70, links=0, one_way=150)
    graph = graph_for(instance.grid, rules.connectivity, rules.corner_cutting)
    goals = [graph.index(goal) for goal in instance.goals]
    methods = (distances._by_breadth_first_search, distances._by_sweeps, distances._by_bits)
    searched, *others = (np.minimum(method(graph, goals, Budget()), graph.size) for method in methods)
    for tables in others:
        assert np.array_equal(tables, searched)


def test_a_maze_that_defeats_the_sweeps_falls_back(monkeypatch):
    monkeypatch.setattr(distances, "_FEWEST_ENTRIES_FOR_SWEEPS", 0)
    monkeypatch.setattr(distances, "_LARGEST_MAP_FOR_BITS", 0)
    graph = Graph(serpentine(5, 101), 4, False)
    assert distances._by_sweeps(graph, [0], Budget()) is None
    assert distances.distance_tables(graph, [0] * 40, Budget())[39, graph.index((4, 100))] == 304


@pytest.mark.parametrize("one_way", [[], [((1, 0), (0, 0))]])
def test_distances_beyond_sixteen_bits_do_not_wrap(one_way):
    graph = graph_for(Grid(serpentine(17_000, 7).free, one_way=one_way), 4, False)
    assert distances._by_sweeps(graph, [0], Budget()) is None
    assert distances.distance_tables(graph, [0], Budget())[0, graph.index((0, 6))] == 4 * 16_999 + 6


def test_the_cache_reuses_tables_and_drops_the_least_recently_used():
    graph = Graph(Grid(np.ones((10, 10), dtype=bool)), 4, False)
    cache = TableCache(capacity=5000)
    first, second = (cache.tables(graph, [goal], Budget())[0] for goal in (0, 1))
    assert cache.tables(graph, [0], Budget())[0] is first
    cache.tables(graph, [2], Budget())
    assert cache.size <= 5000
    assert cache.tables(graph, [0], Budget())[0] is first
    assert cache.tables(graph, [1], Budget())[0] is not second


def test_a_short_trip_on_a_huge_map_needs_no_full_table():
    instance = Instance(
        Grid(np.ones((1500, 1500), dtype=bool)), [(700, 700), (705, 700)], [(705, 701), (700, 702)]
    )
    plan = solve(instance, work_limit=100_000, memory_limit_mb=2)
    assert (plan.status, plan.cost) == (Status.OPTIMAL, 13)
