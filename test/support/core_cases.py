"""Instances for the core's tests, and an exhaustive solver that shares nothing with the product."""

import heapq
import itertools
import math
import random

from coopath_core import Grid, Instance, Rules, Status, find_violation, plan_cost

ALL_RULES = [
    Rules(connectivity, corner_cutting, following, objective)
    for connectivity, corner_cutting in ((4, False), (8, False), (8, True))
    for following in (True, False)
    for objective in ("sum_of_costs", "sum_of_loss")
]
AMPLE_WORK = 50_000_000


def rules_id(rules):
    following = "following" if rules.following else "apart"
    return f"{rules.connectivity}{'cut' if rules.corner_cutting else ''}-{following}-{rules.objective}"


def drawn(rows, starts, goals, rules=None, names=None):
    return Instance(Grid([[mark == "." for mark in row] for row in rows]), starts, goals, rules, names)


def random_instance(seed, rules, width, height, robots, obstacles=0.2, closed_edges=0, reachable=True):
    rng = random.Random(seed)
    while True:
        free = [[rng.random() >= obstacles for _ in range(width)] for _ in range(height)]
        cells = [(x, y) for y in range(height) for x in range(width) if free[y][x]]
        if len(cells) <= robots:
            continue
        closed = []
        for x, y in rng.choices(cells, k=closed_edges):
            dx, dy = rng.choice([(1, 0), (0, 1), (1, 1), (-1, 1)])
            if 0 <= x + dx < width and y + dy < height:
                closed.append(((x, y), (x + dx, y + dy)))
        grid = Grid(free, closed)
        if reachable:
            cells = sorted(steps_from(grid, rules, rng.choice(cells)))
        if len(cells) > robots:
            return Instance(grid, rng.sample(cells, robots), rng.sample(cells, robots), rules)


def irregular_instance(seed, rules, width, height, robots, links, one_way, obstacles=0.2):
    """With links between any cells, and one-way edges. Goals may be out of reach."""
    rng = random.Random(f"irregular {seed}")
    plain = random_instance(seed, rules, width, height, robots, obstacles, 2, reachable=False)
    free, closed = plain.grid.free, plain.grid.closed_edges
    cells = [(x, y) for y in range(height) for x in range(width) if free[y, x]]
    grid = Grid(free, closed, [rng.sample(cells, 2) for _ in range(links)])
    edges = [(cell, to) for cell in cells for to in moves_from(grid, rules, cell) if to != cell]
    grid = Grid(free, closed, grid.links, rng.sample(edges, min(one_way, len(edges))))
    return Instance(grid, plain.starts, plain.goals, rules)


def assert_valid(instance, plan):
    assert plan.has_paths, plan
    assert find_violation(instance, plan.paths) is None
    assert plan.cost == plan_cost(instance, plan.paths)
    assert plan.lower_bound <= plan.cost


def assert_exact(instance, plan, optimum):
    if optimum is None:
        assert (plan.status, plan.paths) == (Status.UNSOLVABLE, [])
    else:
        assert_valid(instance, plan)
        assert (plan.status, plan.cost, plan.lower_bound) == (Status.OPTIMAL, optimum, optimum)


def assert_complete(instance, plan, optimum):
    if optimum is None:
        assert plan.status is Status.UNSOLVABLE
    else:
        assert_valid(instance, plan)
        assert plan.lower_bound <= optimum <= plan.cost


def moves_from(grid, rules, cell):
    x, y = cell
    linked = sorted(b for link in grid.links for a, b in (link, link[::-1]) if a == cell)
    targets = list(linked)
    for dx, dy in itertools.product((-1, 0, 1), repeat=2):
        target = (x + dx, y + dy)
        if not grid.is_free(target) or tuple(sorted((cell, target))) in grid.closed_edges or target in linked:
            continue
        clear = grid.is_free((x + dx, y)) and grid.is_free((x, y + dy))
        if not (dx and dy) or (rules.connectivity == 8 and (rules.corner_cutting or clear)):
            targets.append(target)
    return [target for target in targets if (target, cell) not in grid.one_way]


def steps_from(grid, rules, origin):
    steps, queue = {origin: 0}, [origin]
    for cell in queue:
        for target in moves_from(grid, rules, cell):
            if target not in steps:
                steps[target] = steps[cell] + 1
                queue.append(target)
    return steps


def moves_collide(instance, a0, a1, b0, b1):
    same_midpoint = a0[0] + a1[0] == b0[0] + b1[0] and a0[1] + a1[1] == b0[1] + b1[1]
    if same_midpoint and (a0, a1) != (b1, b0):
        same_midpoint = instance.grid.links.isdisjoint([(a0, a1), (a1, a0), (b0, b1), (b1, b0)])
    return a1 == b1 or same_midpoint or (not instance.rules.following and (a1 == b0 or b1 == a0))


def joint_moves(instance, cells, choices):
    """Every way for the robots on `cells` to take one of their `choices` each without a collision."""
    moves = [()]
    for source, targets in zip(cells, choices):
        moves = [
            (*earlier, target)
            for earlier in moves
            for target in targets
            if target not in earlier
            and not any(moves_collide(instance, source, target, *move) for move in zip(cells, earlier))
        ]
    return moves


def brute_force_cost(instance):
    """A* over whole configurations. Under sum of costs a robot pays until it declares itself done."""
    grid, rules, goals = instance.grid, instance.rules, instance.goals
    robots = range(len(goals))
    free = [cell for cell in itertools.product(range(grid.width), range(grid.height)) if grid.is_free(cell)]
    exits = {cell: moves_from(grid, rules, cell) for cell in free}
    steps = {cell: steps_from(grid, rules, cell) for cell in free}
    queue, best = [], {}

    def reach(cost, cells, done):
        if cost < best.get((cells, done), math.inf):
            best[cells, done] = cost
            left = sum(steps[cell].get(goal, math.inf) for cell, goal in zip(cells, goals))
            if left < math.inf:
                heapq.heappush(queue, (cost + left, cost, cells, done))

    reach(0, instance.starts, (False,) * len(goals))
    while queue:
        _, cost, cells, done = heapq.heappop(queue)
        if cells == goals:
            return cost
        if cost > best[cells, done]:
            continue
        for robot in robots:
            if rules.objective == "sum_of_costs" and cells[robot] == goals[robot]:
                reach(cost, cells, (*done[:robot], True, *done[robot + 1 :]))
        for after in joint_moves(
            instance, cells, [[cells[r]] if done[r] else exits[cells[r]] for r in robots]
        ):
            resting = [cells[r] == after[r] == goals[r] for r in robots]
            reach(cost + (done if rules.objective == "sum_of_costs" else resting).count(False), after, done)
    return None
