"""Small floors drawn in text, with a real planner, dispatcher and simulated robots on them."""

import math

import numpy as np

from coopath_core.execution.dispatch import Dispatcher, DispatchSettings, RobotState
from coopath_core.execution.simulation import Disturbances, KinematicFleet
from coopath_core.execution.simulation.world import World
from coopath_core.floor import OccupancyMap, Pose
from coopath_core.pipeline import FleetPlanner, PlannerSettings

# One character is a lane for one robot.
CELL = 0.7
PIXELS = 7

HALL = """
............
............
............
............
............
"""
RING = """
............
.##########.
............
"""


def floor(drawing):
    cells = np.array([[100 * (mark == "#") for mark in row] for row in drawing.split()])
    return OccupancyMap(np.kron(cells, np.ones((PIXELS, PIXELS), int)), CELL / PIXELS)


def at(column, row, yaw=None):
    return Pose((column + 0.5) * CELL, (row + 0.5) * CELL, yaw)


def distance(one, other):
    return math.dist(one[:2], other[:2])


class Scene(World):
    """Keeps every request and every stretch, and fails at the first collision."""

    def __init__(self, drawing, starts, *, delay=0.0, seed=0, planner=None, **settings):
        planner = planner or PlannerSettings()
        settings = DispatchSettings(**{"arrival_tolerance": 0.001, **settings})
        fleet = KinematicFleet(
            starts, robot_radius=0.25, speed=0.5, disturbances=Disturbances(delay=delay), seed=seed
        )
        dispatcher = Dispatcher(starts, settings=settings, planner_settings=planner)
        super().__init__(floor(drawing), dispatcher, fleet, FleetPlanner(), work_limit=5_000)
        self.requests = []
        self.stretches = {name: [] for name in starts}
        self.tamper = lambda request, answer: answer

    def plan(self, request):
        self.requests.append(request)
        return self.tamper(request, super().plan(request))

    def tick(self):
        for name, stretch in super().tick().items():
            self.stretches[name].append(stretch)
        assert self.fleet.collisions == 0

    def send(self, **goals):
        for name, goal in goals.items():
            self.dispatcher.set_goal(name, goal)

    def state(self, name):
        return self.dispatcher.status(name).state

    def run(self, seconds):
        end = self.now + seconds
        while self.now < end:
            self.tick()

    def run_until(self, condition, seconds=200):
        end = self.now + seconds
        while not condition():
            assert self.now < end, [self.dispatcher.status(name) for name in self.fleet.names]
            self.tick()

    def run_until_state(self, name, state):
        self.run_until(lambda: self.state(name) is state)

    def run_until_arrived(self, *names):
        self.run_until(lambda: all(self.state(name) is RobotState.ARRIVED for name in names))
