"""The bridge's decisions, with the test in the controller's place."""

import pytest

from coopath_ros.fleet.driver import Driver, DriveState, Report

PATH = [0j, 1 + 0j, 2 + 0j, 3 + 0j]
FOLLOWING, FINISHED, STOPPED, ABORTED = DriveState


class Rig:
    """A robot at the origin whose controller has confirmed that it stands."""

    def __init__(self):
        self.commands, self.firsts, self.now = [], [], 0.0
        self.driver = Driver(self._follow, self.commands.append)
        self.driver.locate(0j, 0.0)
        self.driver.update(0.0)
        assert self.sent() == [None], "a goal that an earlier bridge left is cancelled"
        self.end()
        self.commands.clear()

    def _follow(self, command, first):
        self.commands.append(command)
        self.firsts.append(first)

    def sent(self):
        """The path of each goal, and None for each cancellation."""
        return [command.path_stamp for command in self.commands]

    def release(self, stamp, points=PATH, *, accepted=True):
        self.driver.release(stamp, points, self.now)
        self.driver.update(self.now)
        if points and accepted:
            self.accept()

    def accept(self, which=-1):
        self.driver.running(self.commands[which], self.now)
        self.driver.update(self.now)

    def end(self, failure="", which=-1, **kind):
        self.driver.ended(self.commands[which], failure, **kind)
        self.driver.update(self.now)

    def wait(self, seconds, *, lease=None, feedback=True, **conditions):
        for _ in range(round(seconds * 10)):
            self.now += 0.1
            self.driver.renew(lease, self.now)
            if feedback and self.commands and self.commands[-1].is_answered:
                self.driver.running(self.commands[-1], self.now)
            self.driver.update(self.now, **conditions)

    @property
    def state(self):
        return self.driver.report and self.driver.report.state


@pytest.fixture
def rig():
    return Rig()


def test_a_longer_path_replaces_the_goal_whose_abort_is_no_failure(rig):
    rig.release(1)
    rig.driver.locate(1.4 + 0.1j, rig.now)
    rig.release(2, [*PATH, 4 + 0j])
    rig.end("aborted with 0", which=0, is_lost=True)
    rig.release(2, [*PATH, 4 + 0j])  # a repeat
    rig.wait(5, lease=2)
    assert (rig.sent(), rig.firsts, rig.state) == ([1, 2], [0, 1], FOLLOWING)
    rig.end()
    rig.wait(5)
    assert (rig.sent(), rig.driver.report) == ([1, 2], Report(2, FINISHED))


def test_a_stop_never_overtakes_its_goal_and_is_reported_only_once_confirmed(rig):
    rig.release(1, accepted=False)
    rig.release(2, [])
    assert (rig.sent(), rig.state) == ([1], None)
    rig.accept()
    assert (rig.sent(), rig.state) == ([1, None], None)
    rig.wait(2.5, lease=2)
    assert (rig.sent(), rig.state) == ([1, None, None], None), "an unanswered cancellation is repeated"
    rig.end()
    assert rig.driver.report == Report(2, STOPPED)


def test_a_goal_that_is_accepted_long_after_the_stop_is_cancelled_too(rig):
    rig.release(1, accepted=False)
    rig.release(2, [])
    rig.wait(2.5, lease=2)
    rig.end()
    rig.accept(which=0)
    assert (rig.sent(), rig.state) == ([1, None, None], None)


@pytest.mark.parametrize("lease", [None, 2], ids=["no lease", "the lease of a path that has not come"])
def test_the_robot_stops_without_the_dispatcher_s_word_and_does_not_resume_by_itself(rig, lease):
    rig.release(1)
    rig.wait(1.4, lease=lease)
    assert rig.sent() == [1]
    rig.wait(0.2, lease=lease)
    assert (rig.sent(), rig.state) == ([1, None], ABORTED)
    rig.end()
    rig.wait(3, lease=1)
    assert rig.sent() == [1, None]


def test_a_robot_that_was_carried_away_does_not_follow_the_old_path(rig):
    rig.driver.locate(1 + 2j, rig.now)
    rig.release(1, accepted=False)
    assert (rig.sent(), rig.driver.report) == ([], Report(1, ABORTED, "it is 2.00 m from its path"))


def test_an_abort_is_reported_and_not_tried_again(rig):
    rig.release(1)
    rig.end("collision ahead")
    assert (rig.sent(), rig.driver.report) == ([1, None], Report(1, ABORTED, "collision ahead"))


def test_a_goal_that_never_runs_is_sent_once_more_from_each_place_and_then_reported(rig):
    rig.release(1)
    for place in (1 + 0j, 1 + 0j):
        rig.wait(2.2, lease=1, feedback=False)
        rig.accept()
        rig.driver.locate(place, rig.now)
    assert (rig.sent(), rig.state) == ([1, 1, 1], FOLLOWING)
    rig.wait(2.2, lease=1, feedback=False)
    assert (rig.sent(), rig.state) == ([1, 1, 1, None], ABORTED)


def test_without_a_controller_a_path_is_given_up_and_no_stop_is_claimed(rig):
    rig.release(1)
    rig.wait(2.5, lease=1, feedback=False, has_controller=False)
    assert rig.state == ABORTED
    rig.driver.release(2, [], rig.now)
    rig.wait(5, lease=2, has_controller=False)
    assert (rig.sent(), rig.state) == ([1], None)
