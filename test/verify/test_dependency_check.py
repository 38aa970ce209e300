"""The check of dependencies, against every state that late robots can get into."""

import itertools
import random

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

from coopath_core.execution import Dependencies, Rotation, derive_dependencies
from coopath_core.geometry.segments import segment_gaps
from coopath_core.trajectory import dependencies as deriving
from coopath_core.trajectory import tracks
from coopath_core.verify import dependencies as checking
from coopath_core.verify import precedence
from coopath_core.verify.dependencies import find_unsafe_order
from coopath_core.verify.geometry import Moves, closest_approach

CROSSING = [[(0, 1), (1, 1), (2, 1), (2, 1), (2, 1)], [(1, 0), (1, 0), (1, 0), (1, 1), (1, 2)]]
RING = [[(0, 0), (1, 0)], [(1, 0), (1, 1)], [(1, 1), (0, 1)], [(0, 1), (0, 0)]]
RING_WAITS = [(robot, 1, (robot + 1) % 4, 1) for robot in range(4)]


def flaw(paths, entries, rotations=(), gap=0.7):
    columns = np.array(entries, np.int32).reshape(-1, 4).T
    return find_unsafe_order(np.array(paths, float), Dependencies(*columns, rotations), gap, "abcdefghijkl")


def rows(dependencies):
    columns = dependencies.robot, dependencies.step, dependencies.after_robot, dependencies.after_step
    return list(zip(*(column.tolist() for column in columns)))


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        ([(1, 3, 0, 2)], None),
        ([(1, 2, 0, 2)], None),
        ([], "no dependency orders robot 'b' on the way to pose 3 and robot 'a'"),
        ([(1, 3, 0, 1)], "no dependency orders"),
        ([(1, 4, 0, 2)], "no dependency orders"),
        ([(0, 1, 1, 4)], "which the plan has later"),
        ([(1, 3, 0, 2), (1, 1, 1, 1)], "which the plan has later"),
        ([(1, 3, 0, 2), (0, 1, 1, 1), (1, 1, 0, 1)], "robots a, b wait for each other in step 1"),
        ([(1, 3, 2, 2)], "does not have"),
        ([(1, 5, 0, 2)], "does not have"),
        ([(1, 3, 0, -1)], "does not have"),
    ],
)
def test_entries_for_a_crossing(entries, expected):
    found = flaw(CROSSING, entries)
    assert found is None if expected is None else expected in found


def test_a_cycle_must_be_listed_and_a_listed_rotation_must_be_a_cycle():
    listed = (Rotation(1, (0, 1, 2, 3)),)
    assert flaw(RING, RING_WAITS, listed) is None
    assert "not a listed rotation" in flaw(RING, RING_WAITS)
    assert "not a listed rotation" in flaw(RING, RING_WAITS, (Rotation(1, (0, 1, 2)),))
    assert "no cycle for a rotation" in flaw(RING, RING_WAITS[1:], listed)
    assert "in that order they come within 0.000 m" in flaw(RING, RING_WAITS[1:])


def test_a_follower_must_not_go_first():
    convoy = [[(0, 0), (1, 0)], [(1, 0), (2, 0)]]
    assert flaw(convoy, [(0, 1, 1, 1)]) is None
    assert "robot 'b' on the way to pose 1 waits for robot 'a'" in flaw(convoy, [(1, 1, 0, 1)])
    assert "no dependency orders" in flaw(convoy, [])


def test_an_order_may_come_by_way_of_a_robot_far_away():
    paths = [*CROSSING, [(9, 9)] * 5]
    assert flaw(paths, [(2, 2, 0, 2), (1, 3, 2, 2)]) is None
    assert "no dependency orders" in flaw(paths, [(2, 3, 0, 2), (1, 3, 2, 2)])


def test_dependencies_for_half_the_gap_are_refused():
    lanes = [[(0, 0), (1, 0), (2, 0), (2, 0)], [(0, 1), (0, 1), (0, 1), (0, 0.5)]]
    assert flaw(lanes, rows(derive_dependencies(lanes, 0.7))) is None
    assert "within 0.500 m; they must stay 0.700 m apart" in flaw(
        lanes, rows(derive_dependencies(lanes, 0.35))
    )


def test_each_pair_keeps_the_mean_of_its_gaps():
    lanes = [[(0, 0), (2, 0), (2, 0)], [(0, 2), (0, 2), (0, 0.5)]]
    for gaps, needed in (([0.3, 0.7], 0), ([0.3, 0.72], 1), ([0.72, 0.3], 1)):
        assert len(derive_dependencies(lanes, gaps)) == needed
        assert (flaw(lanes, [], gap=gaps) is not None) == needed


@pytest.mark.parametrize(
    "paths",
    [
        pytest.param([[(0, 0), (-0.05, 0), (-1, 0)], [(0.5, 0), (0.55, 0), (1.5, 0)]], id="part"),
        pytest.param([[(-1, 0), (-0.05, 0), (0, 0)], [(1.5, 0), (0.55, 0), (0.5, 0)]], id="close in"),
        pytest.param([[(0, 0), (0.3, 0), (0.6, 0)], [(0.5, 0), (0.8, 0), (1.1, 0)]], id="in file"),
        pytest.param([[(0, 0), (0, 0.3), (0, 0.6)], [(0.5, 0), (0.5, 0.3), (0.5, 0.6)]], id="abreast"),
    ],
)
def test_robots_that_start_or_end_nearer_than_the_gap_all_arrive_and_come_no_nearer(paths):
    derived = derive_dependencies(paths, 0.7)
    assert derived.rotations == ()
    assert flaw(paths, rows(derived)) is None
    assert outcome(paths, rows(derived), np.full(2, 0.5)) == "arrives"
    assert "no dependency orders" in flaw(paths, [])


def outcome(paths, entries, gaps):
    """Tries every order of moves that the entries allow."""
    places = np.array(paths, float) @ (1, 1j)
    last, robots = places.shape[1] - 1, range(len(places))
    one, other = np.triu_indices(len(places), 1)
    seen, states, spaces, result = set(), [(0,) * len(places)], [], "arrives"
    waits = {key: [row[2:] for row in entries if row[:2] == key] for key in np.ndindex(places.shape)}
    while states:
        at = states.pop()
        ready = [r for r in robots if at[r] < last and all(at[q] >= j for q, j in waits[r, at[r] + 1])]
        spaces.append([(places[r, at[r]], places[r, at[r] + (r in ready)]) for r in robots])
        result = "stops" if not ready and min(at) < last else result
        following = {(*at[:r], at[r] + 1, *at[r + 1 :]) for r in ready} - seen
        seen |= following
        states += following
    starts, ends = np.array(spaces).T
    apart = segment_gaps(starts[one], ends[one], starts[other], ends[other]).min(axis=1)
    return "collides" if (apart < (gaps[one] + gaps[other]) / 2 - 1e-5).any() else result


def random_plan(rng, gaps, steps, size, jitter):
    """Safe on the clock. Without jitter robots share tracks; with it each passes a place in its own way."""

    def near(place):
        return complex(round(place.real), round(place.imag)) + jitter * complex(rng.random(), rng.random())

    nodes = [complex(x, y) for x in range(size) for y in range(size - 1)]
    paths = [[place] for place in rng.sample(nodes, len(gaps))]
    for _ in range(steps):
        starts = np.array([path[-1] for path in paths])
        ends = starts.copy()
        for robot in rng.choices(range(len(gaps)), k=3 * len(gaps)):
            end = near(rng.choice([node for node in nodes if abs(node - starts[robot]) < 1.5]))
            apart = closest_approach(starts[robot] - starts, end - starts[robot] - (ends - starts))
            if np.count_nonzero(apart < (gaps + gaps[robot]) / 2 + 0.01) == 1:
                ends[robot] = end
        for path, end in zip(paths, ends):
            path.append(end)
    return [[(place.real, place.imag) for place in path] for path in paths]


@pytest.fixture
def small_batches(monkeypatch):
    for module, name in (
        (tracks, "_TRACKS_A_SLAB"),
        (tracks, "_PAIRS_AT_ONCE"),
        (deriving, "_WAITS_AT_ONCE"),
        (checking, "_USES_AT_ONCE"),
        (checking, "_DOUBTS_AT_ONCE"),
        (precedence, "_CLOCKS_AT_ONCE"),
    ):
        monkeypatch.setattr(module, name, 40)


@pytest.mark.parametrize(("seed", "jitter"), list(itertools.product(range(8), (0, 0.3))))
def test_the_check_accepts_entries_exactly_when_no_order_of_moves_collides(seed, jitter):
    rng = random.Random(seed)
    gaps = np.array(rng.choices([0.6, 0.6, 0.3, 0.9] if seed % 2 else [0.6], k=3))
    paths = random_plan(rng, gaps, 7, 3, jitter)
    derived = derive_dependencies(paths, gaps)
    entries = rows(derived)
    assert entries == sorted(entries)
    assert flaw(paths, entries, derived.rotations, gaps) is None
    assert outcome(paths, entries, gaps) == ("stops" if derived.rotations else "arrives")
    # Where no robot gets past a rotation, nothing after it can collide.
    stop = min((rotation.step for rotation in derived.rotations), default=8)
    paths, entries = [path[:stop] for path in paths], [row for row in entries if row[1] < stop]
    for dropped in entries:
        rest = [row for row in entries if row != dropped]
        assert (flaw(paths, rest, (), gaps) is None) == (outcome(paths, rest, gaps) == "arrives"), dropped


@pytest.mark.parametrize(("seed", "jitter"), list(itertools.product(range(3), (0, 0.3))))
def test_larger_fleets_in_small_batches(seed, jitter, request):
    rng = random.Random(seed)
    gaps = np.array(rng.choices([0.6, 0.3, 0.9] if seed else [0.6], k=10))
    paths = random_plan(rng, gaps, 20, 6, jitter)
    derived = derive_dependencies(paths, gaps)
    request.getfixturevalue("small_batches")
    assert rows(derive_dependencies(paths, gaps)) == rows(derived)
    assert flaw(paths, rows(derived), derived.rotations, gaps) is None
    too_few = derive_dependencies(paths, gaps / 4)
    earlier = [row for row in rows(derived) if row[1] > row[3]]
    assert flaw(paths, earlier, (), gaps) and (
        not jitter or flaw(paths, rows(too_few), too_few.rotations, gaps)
    )


def deriving_pairs(moves, reaches):
    reach = reaches[moves.robot]
    return tracks.Tracks(tracks.Moves(moves.robot, moves.step, moves.start, moves.end, reach)).conflicts()


def checking_pairs(moves, reaches):
    return checking._Tracks(moves, reaches).conflicts()


@pytest.mark.parametrize("find_pairs", [deriving_pairs, checking_pairs])
def test_the_pairs_that_are_looked_at_put_all_near_moves_in_order(find_pairs):
    """On walks that ignore each other, so that no pair is implied merely because a plan is safe."""
    rng, tried = np.random.default_rng(0), 0
    while tried < 150:
        nodes = rng.integers((3, 2), size=(4, 3, 2)) @ (1, 1j)
        moves = Moves.of(np.take_along_axis(nodes, np.sort(rng.integers(3, size=(4, 6))), axis=1))
        uses = {(step, frozenset(ends)) for step, *ends in zip(moves.step, moves.start, moves.end)}
        if len(uses) < len(moves) or not uses:
            continue
        tried += 1
        reaches = rng.choice([0.1, 0.1, 0.7], 4)
        reach, start, end = reaches[moves.robot], moves.start, moves.end
        near = segment_gaps(start[:, None], end[:, None], start, end) < reach[:, None] + reach
        found = np.zeros_like(near)
        for later, earlier in find_pairs(moves, reaches):
            found[later, earlier] = True
        own, lag = moves.robot[:, None] == moves.robot, moves.step[:, None] - moves.step
        assert not (found & ~near).any()
        assert (found[lag == 0] == (near & ~own)[lag == 0]).all()
        ordered = np.isfinite(shortest_path((found | own) & (lag > 0)))
        assert ordered[near & (lag > 0)].all()
