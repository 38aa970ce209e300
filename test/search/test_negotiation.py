import random
from itertools import pairwise

import numpy as np
import pytest
from core_cases import ALL_RULES, drawn, irregular_instance, random_instance, rules_id

from coopath_core import Grid, Instance, Rules, find_violation
from coopath_core.search.budget import Budget
from coopath_core.search.context import SearchContext
from coopath_core.search.negotiation import routing, window
from coopath_core.search.negotiation.rounds import Negotiation
from coopath_core.search.negotiation.tolls import Tolls
from coopath_core.search.single import bit_search
from coopath_core.search.spacing import Trains
from coopath_core.search.tables.reservations import Reservations

MOVEMENT_RULES = ALL_RULES[::2]
APART = Rules(following=False)


@pytest.fixture(params=["whole map", "moving window"])
def either_window(request, monkeypatch):
    if request.param == "moving window":
        monkeypatch.setattr(routing, "LARGEST_WHOLE_MAP", 0)
        monkeypatch.setattr(window, "_SIDE", 14)


def context_for(instance):
    context = SearchContext(instance, Budget(work_limit=2_000_000), seed=0)
    context.measure_distances(resumable=False)
    return context


def negotiated(context):
    negotiation = Negotiation(context, [None] * len(context.robots), context.robots)
    while (paths := negotiation.take_turn()) is None:
        pass
    return paths


def violation(instance, context, paths):
    steps = max(map(len, paths))
    padded = [context.graph.coordinates(path + path[-1:] * (steps - len(path))) for path in paths]
    return find_violation(instance, padded)


@pytest.mark.parametrize("rules", MOVEMENT_RULES, ids=rules_id)
@pytest.mark.usefixtures("either_window")
def test_negotiation_settles_a_crowd(rules):
    instance = random_instance(3, rules, 19, 16, 70, 0.1, closed_edges=15)
    context = context_for(instance)
    paths = negotiated(context)
    assert violation(instance, context, paths) is None
    assert sum(map(context.cost, paths)) < 3 * sum(context.trips)


@pytest.mark.parametrize("rules", MOVEMENT_RULES[:4], ids=rules_id)
@pytest.mark.usefixtures("either_window")
def test_negotiation_keeps_to_links_and_one_way_edges(rules):
    instances = (irregular_instance(seed, rules, 17, 15, 50, 12, 40, 0.05) for seed in range(20))
    instance = next(instance for instance in instances if not context_for(instance).cut_off())
    context = context_for(instance)
    paths = negotiated(context)
    assert violation(instance, context, paths) is None
    assert any(move in context.graph.links for path in paths for move in pairwise(path))


@pytest.mark.usefixtures("either_window")
def test_rooms_joined_only_by_a_chain_of_long_links_exchange_their_robots():
    free = np.zeros((22, 30), dtype=bool)
    free[:4, :4] = free[:4, 26:] = free[21, 10:14] = True
    grid = Grid(free, links=[((3, 3), (10, 21)), ((13, 21), (26, 3))])
    ends = [(0, 0), (1, 2), (2, 0), (29, 0), (28, 2), (27, 0)]
    instance = Instance(grid, ends, ends[3:] + ends[:3], APART)
    context = context_for(instance)
    assert violation(instance, context, negotiated(context)) is None


@pytest.mark.parametrize("rules", MOVEMENT_RULES[::2], ids=rules_id)
def test_a_robot_alone_takes_a_shortest_path(rules, monkeypatch):
    monkeypatch.setattr(window, "_WRONG_SIDE", 0)
    context = context_for(random_instance(1, rules, 60, 45, 8, 0.25, closed_edges=200))
    router = routing.Router(context, Tolls(context))
    for robot in context.robots:
        assert len(router.cheapest_path(robot, [context.starts[robot]], 2.0)) - 1 == context.trips[robot]


def test_spacing_delays_a_train_by_one_step_for_each_robot_ahead():
    instance = drawn(["....."], [(0, 0), (2, 0), (1, 0)], [(2, 0), (4, 0), (3, 0)], APART)
    paths = Trains(context_for(instance), [[0, 1, 2], [2, 3, 4], [1, 2, 3]]).spaced_out()
    assert paths == [[0, 0, 0, 1, 2], [2, 3, 4], [1, 1, 2, 3]]


def test_a_rotation_is_reported_once():
    ring = [(0, 0), (1, 0), (1, 1), (0, 1)]
    context = context_for(drawn(["...", "..."], ring, ring[1:] + ring[:1], APART))
    paths = [[start, start, goal] for start, goal in zip(context.starts, context.goals)]
    ((robot, ahead, step),) = Trains(context, paths).rotations()
    assert (ahead, step) == ((robot + 1) % 4, 2)


@pytest.mark.parametrize("following", [True, False])
def test_many_paths_reserved_at_once_are_as_if_added_one_by_one(following):
    context = context_for(random_instance(0, Rules(following=following), 30, 30, 110, 0.1))
    paths = negotiated(context)
    together, singly = Reservations(context, paths), Reservations(context)
    for path in paths:
        singly.add(path)
    assert (together.free, together.edges) == (singly.free, singly.edges)


@pytest.mark.parametrize("walled", [True, False])
@pytest.mark.parametrize("following", [True, False])
def test_the_shortcuts_of_the_bit_search_miss_no_path(following, walled, monkeypatch):
    monkeypatch.setattr(bit_search, "_LARGEST_UNCROPPED_MAP", 0)
    plain = random_instance(2, Rules(following=following), 14, 40, 70, closed_edges=0 if walled else 30)
    grid = Grid(np.pad(plain.grid.free, ((0, 0), (0, walled))), plain.grid.closed_edges)
    context = context_for(Instance(grid, plain.starts, plain.goals, plain.rules))
    fast, general = bit_search.BitPlanner(context), bit_search.BitPlanner(context)
    general._is_regular = False
    rng, found = random.Random(0), 0
    for robot in context.robots:
        limit = context.trips[robot] + rng.randrange(12)
        path, expected = fast.find_path(robot, limit), general.find_path(robot, limit)
        assert len(path or ()) == len(expected or ())
        if path:
            found += 1
            fast.add(path)
            general.add(path)
    assert 20 < found < 70
