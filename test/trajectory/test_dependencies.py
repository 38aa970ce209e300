import itertools
import random

import numpy as np
import pytest

from coopath_core.execution import Rotation, derive_dependencies
from coopath_core.problem.errors import InvalidInput


def entries(dependencies):
    columns = dependencies.robot, dependencies.step, dependencies.after_robot, dependencies.after_step
    return list(zip(*(column.tolist() for column in columns)))


def test_a_robot_enters_a_crossing_only_after_the_other_has_left_it():
    across = [(0, 1), (1, 1), (2, 1), (2, 1), (2, 1)]
    down = [(1, 0), (1, 0), (1, 0), (1, 1), (1, 2)]
    assert entries(derive_dependencies([across, down], 1.0)) == [(1, 3, 0, 2)]


def test_lanes_exactly_the_least_distance_apart_are_independent():
    lanes = [[(0.1 * 3 + x, y) for x in range(4)] for y in (0.15, 0.15 + 0.55)]
    assert entries(derive_dependencies(lanes, 0.55)) == []


def test_a_leg_off_the_lattice_waits_for_traffic_in_the_next_lane():
    passing = [(0, 1), (1, 1), (2, 1), (3, 1), (3, 1)]
    parking = [(1, 0), (1, 0), (1, 0), (1, 0), (1, 0.4)]
    assert entries(derive_dependencies([passing, parking], 1.0)) == [(1, 4, 0, 2)]


def test_a_follower_waits_for_the_leader_of_the_same_step():
    dependencies = derive_dependencies([[(0, 0), (1, 0), (2, 0)], [(1, 0), (2, 0), (3, 0)]], 0.7)
    assert entries(dependencies) == [(0, 1, 1, 1), (0, 2, 1, 2)]
    assert dependencies.rotations == ()


def test_a_rotation_is_reported_without_the_robots_that_merely_follow_it():
    ring = [(0, 0), (1, 0), (1, 1), (0, 1)]
    poses = [[ring[i], ring[i], ring[(i + 1) % 4]] for i in range(4)]
    poses += [[(5, 0), (5, 0), (6, 0)], [(6, 0), (6, 0), (7, 0)]]
    dependencies = derive_dependencies(poses, 0.7)
    assert dependencies.rotations == (Rotation(2, (0, 1, 2, 3)),)
    assert dependencies.rotation_arrays() == ([2, 2, 2, 2], [0, 1, 2, 3])
    assert "a, b, c, d must move in lockstep in step 2" in dependencies.warnings("abcdef")[0]


def test_robots_that_start_too_near_may_part_at_once():
    dependencies = derive_dependencies([[(0, 0), (-1, 0)], [(0.5, 0), (1.5, 0)]], 0.7)
    assert (len(dependencies), dependencies.rotations) == (0, ())


@pytest.mark.parametrize("poses", [[], np.zeros((0, 0, 3)), [[(0, 0)]], [[(0, 0, 0), (0, 0, 1)]]])
def test_a_plan_without_moves_has_no_dependencies(poses):
    assert len(derive_dependencies(poses, 0.5)) == 0


@pytest.mark.parametrize(("poses", "distance"), [([[(0, np.nan)]], 1), ([(0, 1)], 1), ([[(0, 0)]], 0)])
def test_bad_input_is_refused(poses, distance):
    with pytest.raises(InvalidInput):
        derive_dependencies(poses, distance)


def sampled_gap(one, other, in_lockstep=False):
    share = np.linspace(0, 1, 21)[:, None]
    one, other = (np.add(start, share * np.subtract(end, start)) for start, end in (one, other))
    return np.linalg.norm(one - other if in_lockstep else one[:, None] - other, axis=-1).min()


def random_plan(rng, robots, steps, distance):
    """Walks over a few scattered places, safe only as long as all keep to the clock."""
    places = [(x + rng.uniform(-0.1, 0.1), y + rng.uniform(-0.1, 0.1)) for x in range(4) for y in range(3)]
    paths = [[place] for place in rng.sample(places, robots)]
    for _ in range(steps):
        moves = [(path[-1], path[-1]) for path in paths]
        for robot in rng.choices(range(robots), k=2 * robots):
            start = paths[robot][-1]
            move = start, rng.choice([p for p in places if np.hypot(*np.subtract(p, start)) < 1.6])
            others = moves[:robot] + moves[robot + 1 :]
            if all(sampled_gap(move, other, in_lockstep=True) > distance + 0.02 for other in others):
                moves[robot] = move
        for path, (_, end) in zip(paths, moves):
            path.append(end)
    return paths


@pytest.mark.parametrize("seed", range(12))
def test_any_order_that_honours_the_dependencies_is_safe_and_ends_unless_a_rotation_is_reported(seed):
    rng = random.Random(seed)
    paths = random_plan(rng, robots=4, steps=10, distance=0.5)
    dependencies = derive_dependencies(paths, 0.5)
    waits = entries(dependencies)
    for _ in range(3):
        reached = [0] * len(paths)
        eagerness = [rng.random() ** 3 + 0.01 for _ in paths]
        while ready := [
            robot
            for robot, step in enumerate(reached)
            if step < 10 and all(reached[q] >= j for r, k, q, j in waits if (r, k) == (robot, step + 1))
        ]:
            spaces = [(p[reached[r]], p[reached[r] + (r in ready)]) for r, p in enumerate(paths)]
            assert min(itertools.starmap(sampled_gap, itertools.combinations(spaces, 2))) >= 0.5 - 1e-6
            reached[rng.choices(ready, [eagerness[robot] for robot in ready])[0]] += 1
        assert (reached == [10] * len(paths)) == (not dependencies.rotations)
