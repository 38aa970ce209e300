import pytest
from action_msgs.msg import GoalStatus
from planner_rig import Action, Planner, assert_safe, crowd, faults, warehouse

from coopath_msgs.msg import Fault, FleetPlan


@pytest.fixture(scope="module")
def action(module_ros):
    return Action(Planner(module_ros, warehouse()))


def test_feedback_improves_and_cancelling_returns_the_best_so_far(action):
    handle, feedback = action.send(crowd(), deadline=600.0)
    action.ros.wait_for(lambda: len({each.cost for each in feedback}) >= 2)
    assert action.ros.result(handle.cancel_goal_async()).goals_canceling
    status, plan = action.finish(handle)

    assert (status, plan.status) == (GoalStatus.STATUS_CANCELED, FleetPlan.CANCELLED)
    assert_safe(plan, crowd(), warehouse())
    costs, bounds = [each.cost for each in feedback], [each.lower_bound for each in feedback]
    assert costs == sorted(costs, reverse=True) and bounds == sorted(bounds)
    assert 0 < bounds[-1] <= plan.lower_bound <= plan.cost <= costs[-1] < costs[0]
    assert 0 < feedback[0].planning_time <= plan.planning_time


def test_a_goal_left_alone_succeeds(action):
    status, plan = action.finish(action.send(crowd()[:3])[0])
    assert status == GoalStatus.STATUS_SUCCEEDED
    assert_safe(plan, crowd()[:3], warehouse())
    assert not action.planner.outcomes


def test_a_bad_goal_is_aborted_with_its_reason(action):
    status, plan = action.finish(action.send(crowd()[:3], frame_id="odom")[0])
    assert (status, faults(plan)) == (GoalStatus.STATUS_ABORTED, {("", Fault.WRONG_FRAME)})


def test_a_goal_can_be_cancelled_while_it_waits_its_turn(action):
    running, feedback = action.send(crowd(), deadline=100.0)
    action.ros.wait_for(lambda: feedback)
    waiting, _ = action.send(crowd()[:3], deadline=600.0)
    for handle, has_paths in ((waiting, False), (running, True)):
        handle.cancel_goal_async()
        status, plan = action.finish(handle)
        assert (status, plan.status, plan.has_paths) == (
            GoalStatus.STATUS_CANCELED,
            FleetPlan.CANCELLED,
            has_paths,
        )
