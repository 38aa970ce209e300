"""The tables and quick searches behind independence detection agree with the rules, move by move."""

import itertools
import random

import pytest
from core_cases import ALL_RULES, irregular_instance, moves_collide, moves_from, rules_id

from coopath_core.search.budget import Budget
from coopath_core.search.context import SearchContext
from coopath_core.search.single.fewest_conflicts import clean_path
from coopath_core.search.tables.availability import Availability
from coopath_core.search.tables.avoidance import AvoidanceTable


@pytest.mark.parametrize("rules", ALL_RULES[::2], ids=rules_id)
def test_conflicts_are_found_exactly_and_clean_paths_have_none(rules):
    rng, met, found = random.Random(0), 0, 0
    for seed in range(25):
        instance = irregular_instance(
            seed, rules, 5, 5, 5, links=seed % 3, one_way=seed % 2 * 3, obstacles=0.05
        )
        context = SearchContext(instance, Budget(), seed)
        context.measure_distances(resumable=False)
        if context.cut_off():
            continue
        graph, table, nobody = context.graph, AvoidanceTable(context), Availability.avoiding(context)

        def rivals(robot, path, instance=instance, graph=graph, table=table):
            ours = list(itertools.pairwise(graph.coordinates(path + path[-1:] * 30)))
            return [
                other
                for other, theirs in enumerate(table.paths)
                if theirs
                and other != robot
                and any(
                    moves_collide(instance, *a, *b)
                    for a, b in zip(ours, itertools.pairwise(graph.coordinates(theirs + theirs[-1:] * 30)))
                )
            ]

        for robot in rng.choices(context.robots, k=12):
            path = clean_path(context, robot, nobody)
            path = path[:1] * rng.randrange(3) * (len(path) > 1) + path
            table.assign(robot, path)
            assert table.conflicts_with(robot, path) == rivals(robot, path)
            met += bool(rivals(robot, path))
            easy = table.easy_path(robot)
            table.assign(robot, None)
            others = Availability.avoiding(context, filter(None, table.paths))
            by_table, by_paths = (
                clean_path(context, robot, clear) for clear in (table.availability(), others)
            )
            assert len(by_table or ()) == len(by_paths or ())
            if easy is not None:
                assert bool(easy) == (len(by_table or ()) == context.trips[robot] + 1)
                assert len(easy) in (0, context.trips[robot] + 1)
            for clean in filter(None, (easy, by_table, by_paths)):
                found += 1
                assert rivals(robot, clean) == []
                moves = itertools.pairwise(graph.coordinates(clean))
                assert all(to in moves_from(instance.grid, rules, cell) for cell, to in moves)
            table.assign(robot, path)
    assert met > 20
    assert found > 100
