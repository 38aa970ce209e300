import os
import signal
import sys
from pathlib import Path

import pytest
from planner_rig import SWAP, Action, Planner, assert_safe, crowd, grid, two_rooms, warehouse

from coopath_msgs.msg import FleetPlan
from coopath_ros.planner.pool import MAX_WAITING


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def test_a_killed_or_stuck_worker_fails_its_request_and_is_replaced(ros):
    planner = Planner(ros, warehouse())

    def replaced(worker):
        ros.wait_for(lambda: not is_alive(worker) and planner.workers not in ([], [worker]))
        assert_safe(planner.plan(crowd()[:3]), crowd()[:3], warehouse())
        return planner.workers[0]

    [worker] = planner.workers
    call = planner.ask(crowd(), deadline=600.0)
    planner.wait_until_running()
    os.kill(worker, signal.SIGKILL)
    killed = ros.result(call).plan
    assert killed.status == FleetPlan.FAILED and "was killed" in killed.message

    worker = replaced(worker)
    os.kill(worker, signal.SIGSTOP)
    stuck = planner.plan(crowd()[:3], deadline=0.2)
    assert stuck.status == FleetPlan.FAILED and "stopped answering" in stuck.message

    worker = replaced(worker)
    os.kill(worker, signal.SIGKILL)  # while idle
    worker = replaced(worker)

    planner.set("deadline", 600.0)
    planner.send_tasks(crowd())
    planner.wait_until_running()
    os.kill(worker, signal.SIGKILL)
    assert planner.outcome().status == FleetPlan.FAILED
    ros.wait_for(lambda: planner.report["workers replaced"] == "4")


@pytest.mark.parametrize(
    ("ending", "code"), [(signal.SIGINT, 0), (signal.SIGTERM, 0), (signal.SIGKILL, -signal.SIGKILL)]
)
def test_no_worker_outlives_the_node(ros, ending, code):
    planner = Planner(ros, warehouse(), worker_processes=2)
    planner.ask(crowd(), deadline=600.0)
    planner.wait_until_running()
    workers = planner.workers
    os.kill(workers[1], signal.SIGSTOP)
    process = planner.process.process
    for _ in range(2):  # a terminal signals the whole group, and `ros2 launch` then does it again
        os.killpg(process.pid, ending)
    assert process.wait(60) == code
    ros.wait_for(lambda: not any(map(is_alive, workers)))
    assert "[ERROR]" not in planner.process.log


def test_concurrent_calls_get_their_own_answers_or_busy(ros):
    planner = Planner(ros, warehouse())
    calls = [planner.ask([task], deadline=30.0 * 4**turn) for turn, task in enumerate(crowd()[:4])]
    for task, call in zip(crowd(), calls):
        assert_safe(ros.result(call).plan, [task], warehouse())

    long = planner.ask(crowd(), deadline=100.0)
    planner.wait_until_running()
    assert planner.plan(crowd()[:1], deadline=30.0).status == FleetPlan.BUSY  # the worker is due too late

    # These can afford to wait, but only so many may.
    calls = [planner.ask([task], deadline=600.0) for task in crowd()[:40]]
    ros.wait_for(lambda: all(call.done() for call in calls[MAX_WAITING:]))
    assert {call.result().plan.status for call in calls[MAX_WAITING:]} == {FleetPlan.BUSY}
    assert not long.done() and not any(call.done() for call in calls[:MAX_WAITING])
    os.kill(planner.workers[0], signal.SIGKILL)
    assert ros.result(calls[0]).plan.has_paths
    for task, call in zip(crowd(), calls):
        plan = ros.result(call).plan
        assert plan.status == FleetPlan.BUSY or [path.name for path in plan.paths] == [task.name]


def test_a_solve_keeps_its_map_and_parameters_while_a_second_worker_takes_new_ones(ros):
    planner = Planner(ros, warehouse(), worker_processes=2)
    action = Action(planner)
    handle, feedback = action.send(crowd(), deadline=600.0)
    ros.wait_for(lambda: feedback)
    planner.set("robot_radius", 0.1)
    planner.set_map(grid(two_rooms(door=0.4), "annex"))
    annex = planner.plan(SWAP)
    assert_safe(annex, SWAP, two_rooms(door=0.4), radius=0.1)

    handle.cancel_goal_async()
    _, plan = action.finish(handle)
    assert (plan.header.frame_id, annex.header.frame_id) == ("map", "annex")
    assert_safe(plan, crowd(), warehouse())


@pytest.mark.parametrize(("name", "value"), [("deadline", -1.0), ("robots", "[r1, r 2]")])
def test_a_bad_parameter_at_start_ends_the_node_with_a_reason(ros, name, value):
    node = ros.start("coopath_ros", **{name: value})
    assert node.process.wait(60) == 2
    assert name in node.log


def test_a_short_soak_refuses_the_bad_requests_only(ros):
    soak = ros.run([sys.executable, "-m", "coopath_ros.demo.measure", "soak", "--requests", "40"])
    assert soak.process.wait(120) == 0, soak.log
    assert "bad requests answered invalid_input: 20" in soak.log


def test_long_requests_whose_clients_have_gone_give_way_to_short_ones(ros):
    planner = Planner(ros, warehouse())
    abandoned = [planner.ask(crowd(), deadline=deadline) for deadline in [300.0] + [900.0] * MAX_WAITING]
    ros.wait_for(lambda: planner.report["requests waiting"] == str(MAX_WAITING))
    for task in crowd()[:2]:
        assert_safe(planner.plan([task], deadline=20.0), [task], warehouse())
    for plan in (call.result().plan for call in abandoned if call.done()):
        assert plan.status == FleetPlan.BUSY or (
            plan.status == FleetPlan.SOLVED and "early" in plan.notes[-1]
        )


def test_a_node_does_not_take_another_s_parameter_for_a_misspelling(ros):
    given = {"a.radius": 0.3, "max_speed": 1.0, "a.radios": 0.3}
    node = ros.start("coopath_ros.demo.map_publisher", **given)
    ros.wait_for(lambda: ros.node.count_publishers("/map"))
    assert node.log.count("no parameter") == 1 and "'a.radios'; did you mean 'a.radius'" in node.log


def test_a_bad_parameter_gives_no_traceback_if_rclpy_destroys_the_half_built_node(ros):
    """Lyrical's does, at shutdown; the others have let go of the node by then, unless it is held as here."""
    program = (
        "from coopath_ros.planner.node import *\n"
        "node = PlannerNode.__new__(PlannerNode)\n"
        "raise SystemExit(run_node(lambda: node.__init__() or node))"
    )
    node = ros.run([sys.executable, "-c", program, "--ros-args", "-p", "a.radius:=0.0001"])
    assert node.process.wait(60) == 2
    assert "a.radius must be 0.001 to 100 m" in node.log
