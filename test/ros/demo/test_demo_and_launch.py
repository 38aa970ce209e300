import os
import socket
import sys
from pathlib import Path

from nav_msgs.msg import OccupancyGrid
from nav_msgs.msg import Path as PathMessage
from PIL import Image
from rcl_interfaces.srv import GetParameters
from ros_harness import ctrl_c

from coopath_core.formats import read_map_server, read_tasks
from coopath_ros.demo.warehouse import warehouse_map, warehouse_tasks, write_example

EXAMPLES = Path(__file__).resolve().parents[3] / "examples"


def demo(ros, *arguments):
    run = ros.run([sys.executable, "-m", "coopath_ros.demo", *map(str, arguments)])
    return run.process.wait(180), run.log


def test_the_demo_plans_saves_a_picture_and_exits(ros, tmp_path):
    code, log = demo(ros, "--picture", tmp_path / "demo.png")
    assert code == 0, log
    assert "Topics:  20 paths" in log and "Service: planned 20 robots" in log
    with Image.open(tmp_path / "demo.png") as picture:
        assert picture.width > 500


def test_the_demo_says_why_a_users_tasks_have_no_plan(ros, tmp_path):
    tasks = tmp_path / "tasks.yaml"
    tasks.write_text("robots: [{name: lost, start: [1, 1], goal: [99, 1]}]")
    code, log = demo(ros, EXAMPLES / "warehouse.yaml", tasks, "--picture", tmp_path / "demo.png")
    assert code == 1 and "error: robot 'lost'" in log, log


def test_the_example_files_are_the_demo_warehouse(tmp_path):
    write_example(tmp_path)
    for folder in (EXAMPLES, tmp_path):
        assert read_map_server(folder / "warehouse.yaml") == warehouse_map()
        assert read_tasks(folder / "tasks.yaml") == warehouse_tasks()


def test_launch_arguments_override_the_parameter_file(ros, launch, tmp_path):
    file = tmp_path / "site.yaml"
    file.write_text("/**: {ros__parameters: {robot_radius: 0.4, solver: aa, deadline: 9.0}}")
    arguments = ["namespace:=site", "robots:=[r1,no]", "deadline:=2", "use_sim_time:=true"]
    launched = launch("planner.launch.py", f"params_file:={file}", *arguments)
    request = GetParameters.Request(names=["robot_radius", "solver", "deadline", "use_sim_time"])
    radius, solver, deadline, simulated = ros.call(
        GetParameters, "site/coopath_planner/get_parameters", request
    ).values
    assert (radius.double_value, solver.string_value) == (0.4, "aa")
    assert (deadline.integer_value, simulated.bool_value) == (2, True)
    ros.wait_for(lambda: ros.node.count_publishers("/site/no/path"))
    ctrl_c(launched)


def test_the_demo_launch_file_plans(ros, launch, tmp_path):
    launched = launch("demo.launch.py", f"picture:={tmp_path / 'demo.png'}")
    paths = ros.collect(PathMessage, "r20/path")
    ros.wait_for(lambda: paths and paths[-1].poses and "Ctrl-C ends" in launched.log)
    assert (tmp_path / "demo.png").exists()
    ctrl_c(launched)


def test_a_node_in_a_private_domain_has_sockets_on_loopback_alone(ros):
    node = ros.start("coopath_ros.demo.map_publisher")
    maps = ros.collect(OccupancyGrid, "map")
    ros.wait_for(lambda: maps)
    process = Path(f"/proc/{node.process.pid}")
    opened = {os.readlink(descriptor) for descriptor in (process / "fd").iterdir()}
    tables = [path for name in ("udp", "udp6", "tcp", "tcp6") if (path := process / "net" / name).exists()]
    rows = [line.split() for table in tables for line in table.read_text().splitlines()[1:]]
    addresses = {row[1].split(":")[0] for row in rows if f"socket:[{row[9]}]" in opened}
    assert addresses == {f"{int.from_bytes(socket.inet_aton('127.0.0.1'), sys.byteorder):08X}"}
