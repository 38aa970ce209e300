"""Small floors drawn in text, with a real planner, dispatcher and simulated robots on them."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from coopath_core import Status
from coopath_core.execution import Dependencies
from coopath_core.execution.dispatch import Dispatcher, DispatchSettings, RobotState
from coopath_core.execution.simulation import Disturbances, KinematicFleet, PursuitFleet, PursuitSettings
from coopath_core.execution.simulation.run import EXACT_ROBOTS
from coopath_core.execution.simulation.world import World
from coopath_core.floor import OccupancyMap, Pose
from coopath_core.floor.map.site import NO_RULES
from coopath_core.geometry.points import as_xy
from coopath_core.geometry.segments import sample_path
from coopath_core.pipeline import FleetPlan, FleetPlanner, PlannerSettings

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
    """Keeps every request and every stretch, and fails at the first contact.

    `robots` are "exact" followers under a dispatcher that is set for them, the same at the dispatcher's
    "defaults", or differential drives under "pursuit" (or these PursuitSettings), also at the defaults.
    `builds` gives robots their own radius and top speed.
    """

    def __init__(
        self, drawing, starts, *, robots="exact", delay=0.0, seed=0, planner=None, network=None,
        site=NO_RULES, builds=None, **settings,
    ):  # fmt: skip
        planner = planner or PlannerSettings()
        settings = replace(EXACT_ROBOTS if robots == "exact" else DispatchSettings(), **settings)
        radii, speeds = np.array([(builds or {}).get(name, (0.25, 0.5)) for name in starts]).T
        options = {"speed": speeds, "disturbances": Disturbances(delay=delay), "seed": seed}
        if robots in ("exact", "defaults"):
            fleet = KinematicFleet(starts, robot_radius=radii, **options)
        else:
            pursuit = PursuitSettings() if robots == "pursuit" else robots
            fleet = PursuitFleet(starts, robot_radius=radii - pursuit.padding, pursuit=pursuit, **options)
        dispatcher = Dispatcher(starts, settings=settings, planner_settings=planner)
        for name, (radius, speed) in (builds or {}).items():
            dispatcher.set_robot(name, radius=radius, max_speed=speed)
        occupancy_map = floor(drawing) if isinstance(drawing, str) else drawing
        super().__init__(occupancy_map, dispatcher, fleet, FleetPlanner(), 5_000, site=site, network=network)
        # How far from its goal a robot may be when it has arrived.
        self.tolerance = 1e-6 if robots == "exact" else 0.3
        self.wall_contacts_allowed = 0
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
        assert self.meter.counts["wall"] <= self.wall_contacts_allowed

    def run_until(self, condition, seconds=200):
        end = self.now + seconds
        while not condition():
            assert self.now < end, [self.dispatcher.status(name) for name in self.fleet.names]
            self.tick()
        assert self.meter.counts["wall"] <= self.wall_contacts_allowed

    def run_until_state(self, name, state):
        self.run_until(lambda: self.state(name) is state)

    def run_until_arrived(self, *names):
        self.run_until(lambda: all(self.state(name) is RobotState.ARRIVED for name in names))

    def script(self, **routes):
        """Sends the robots along these corners: every plan is this one, with no dependencies."""
        paths = [
            sample_path(routes.get(name, [complex(*self.fleet.pose(name)[:2])]), 0.25)
            for name in self.fleet.names
        ]
        places = np.array([path + path[-1:] * (max(map(len, paths)) - len(path)) for path in paths])
        plan = FleetPlan(
            status=Status.SOLVED,
            cost=0,
            names=self.fleet.names,
            poses=as_xy(places),
            dependencies=Dependencies(),
        )
        self.plan = lambda request: plan
        self.send(**{name: Pose(route[-1].real, route[-1].imag) for name, route in routes.items()})

    def is_at(self, name, place):
        return distance(self.fleet.pose(name), place) < self.tolerance

    def last_path(self, name):
        return next(stretch for stretch in reversed(self.stretches[name]) if stretch)

    def put(self, name, pose):
        """Carries the robot there. It keeps the path that it has."""
        self.fleet._drives[name].position = complex(pose.x, pose.y)
        self.fleet._meter._positions = self.fleet.positions()


@pytest.fixture(params=["exact", "pursuit"])
def scene_of(request):
    """Runs a test with exact robots, and with real ones at the dispatcher's default tolerances."""
    return partial(Scene, robots=request.param)
