"""The manual, the parameter file and package.xml say what the code does."""

import ast
import re
import sys
from dataclasses import fields
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from planner_rig import NODE
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rclpy.action import get_action_server_names_and_types_by_node
from rclpy.parameter import Parameter

from coopath_msgs import msg
from coopath_msgs.srv import PlanPaths
from coopath_ros.common.floor_inputs import HAS_MAP_UPDATES
from coopath_ros.fleet.driver import DriverSettings, DriveState
from coopath_ros.fleet.nav2_bridge import BridgeSettings
from coopath_ros.planner.outcome import STATUSES

ROOT = Path(__file__).resolve().parents[2]
BUILT_IN_PARAMETERS = {"use_sim_time", "start_type_description_service"}
# The bridge's alone: a Nav2 robot has it, and other users should not be made to install it.
UNDECLARED = {"nav2_msgs"}
ROSDEP_KEYS = {
    "PIL": "python3-pil",
    "tf2_ros": "tf2_ros_py",
    **{
        name: f"python3-{name}"
        for name in ("hypothesis", "matplotlib", "numpy", "pytest", "scipy", "tqdm", "yaml")
    },
}


def table(heading, page="ros"):
    """The rows under a heading of the manual whose first cell is code, by that cell, without backticks."""
    section = (ROOT / f"docs/{page}.md").read_text().split(f"# {heading}\n")[1].split("\n#")[0]
    rows = [line.replace("`", "").strip("| ").split(" | ") for line in re.findall(r"^\| `.*", section, re.M)]
    return {row[0]: row[1:] for row in rows}


@pytest.fixture(scope="module")
def ros(module_ros):
    module_ros.start("coopath_ros")
    module_ros.client(PlanPaths, f"{NODE}/plan")
    return module_ros


@pytest.fixture(scope="module")
def parameters(ros):
    names = sorted(
        set(ros.call(ListParameters, f"{NODE}/list_parameters").result.names) - BUILT_IN_PARAMETERS
    )
    values = ros.call(GetParameters, f"{NODE}/get_parameters", GetParameters.Request(names=names)).values
    described = ros.call(
        DescribeParameters, f"{NODE}/describe_parameters", DescribeParameters.Request(names=names)
    )
    return {
        name: (getattr(value, f"{Parameter.Type(value.type).name.lower()}_value"), descriptor)
        for name, value, descriptor in zip(names, values, described.descriptors)
    }


def test_the_manual_has_each_parameter_with_its_default_and_range(parameters):
    documented = table("Parameters")
    assert documented.keys() == parameters.keys()
    for name, (default, descriptor) in parameters.items():
        assert descriptor.description
        assert yaml.safe_load(documented[name][0]) == default, name
        allowed = documented[name][1]
        for limits in (*descriptor.floating_point_range, *descriptor.integer_range):
            assert [float(end) for end in allowed.split(" to ")] == pytest.approx(
                [limits.from_value, limits.to_value], rel=1e-2
            )
        if descriptor.additional_constraints:
            assert set(allowed.split(", ")) == set(
                descriptor.additional_constraints[len("one of ") :].split(", ")
            )


def test_the_parameter_file_has_each_parameter_at_its_default(parameters):
    in_file = yaml.safe_load((ROOT / "config/planner.yaml").read_text())["/**"]["ros__parameters"]
    assert in_file.pop("robots") == [""]
    assert in_file == {name: default for name, (default, _) in parameters.items() if name != "robots"}


def test_the_manual_has_each_topic_service_and_action(ros, parameters):
    def interfaces():
        node = ros.node
        found = [
            *(("in", *each) for each in node.get_subscriber_names_and_types_by_node(NODE, "/")),
            *(("out", *each) for each in node.get_publisher_names_and_types_by_node(NODE, "/")),
            *(("service", *each) for each in node.get_service_names_and_types_by_node(NODE, "/")),
            *(("action", *each) for each in get_action_server_names_and_types_by_node(node, NODE, "/")),
        ]
        return {
            name.replace(f"/{NODE}", "~").replace("/r1/", "<robot>/").lstrip("/"): [
                kind,
                re.sub("/.*/", "/", types[0]),
            ]
            for kind, name, types in found
            if "/_action/" not in name and not types[0].startswith(("rcl_interfaces", "type_description"))
        }

    documented = {name.lstrip("/"): row[:2] for name, row in table("Interface").items()}
    if not HAS_MAP_UPDATES:
        del documented["map_updates"]
    sources = {"start", "amcl_pose", "odom"}
    assert ros.set_parameter(NODE, "robots", ["r1"]).successful
    for source in sources:
        assert ros.set_parameter(NODE, "start_source", source).successful
        unused = {f"<robot>/{other}" for other in sources - {source}}
        expected = {name: row for name, row in documented.items() if name not in unused}
        ros.wait_for(lambda expected=expected: interfaces() == expected, timeout=20)


def test_the_manual_has_each_status_and_field():
    assert {name: int(row[0]) for name, row in table("Statuses").items()} == {
        name: getattr(msg.FleetPlan, name) for name in STATUSES
    }
    for heading, message in (("Request", PlanPaths.Request), ("FleetPlan", msg.FleetPlan)):
        assert table(heading).keys() == message.get_fields_and_field_types().keys()


def test_package_xml_names_everything_that_is_imported():
    manifest = ElementTree.parse(ROOT / "package.xml")
    at_run_time = {entry.text for entry in manifest.findall("exec_depend")}
    in_tests = at_run_time | {entry.text for entry in manifest.findall("test_depend")}
    own = {"coopath_core", "coopath_ros", *(path.stem for path in ROOT.glob("test/**/*.py"))}
    for folder, declared in (
        ("coopath_core", at_run_time),
        ("coopath_ros", at_run_time),
        ("launch", at_run_time),
        ("test", in_tests),
    ):
        for path in (ROOT / folder).rglob("*.py"):
            imported = set()
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import):
                    imported.update(alias.name.split(".")[0] for alias in node.names)
                elif isinstance(node, ast.ImportFrom) and not node.level:
                    imported.add(node.module.split(".")[0])
            needed = {ROSDEP_KEYS.get(name, name) for name in imported - own - sys.stdlib_module_names}
            assert needed <= declared | UNDECLARED, path


def test_the_nav2_page_and_parameter_file_have_the_bridge_s_parameters_and_the_launch_arguments():
    defaults = {each.name: each.default for kind in (BridgeSettings, DriverSettings) for each in fields(kind)}
    in_file = yaml.safe_load((ROOT / "config/nav2_fleet.yaml").read_text())["/**/coopath_nav2_bridge"]
    assert in_file["ros__parameters"] == defaults
    assert {name: yaml.safe_load(row[0]) for name, row in table("Parameters", "nav2").items()} == defaults
    launch_file = (ROOT / "launch/nav2_fleet.launch.py").read_text()
    assert table("Launch arguments", "nav2").keys() == {
        *re.findall(r'^    "(\w+)": \(', launch_file, re.M),
        "params_file",
    }
    assert {
        state.name: getattr(msg.DriveReport, state.name) for state in DriveState
    } == DriveState.__members__
