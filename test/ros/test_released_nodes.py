"""The nodes start on the release's parameter files, and have all its parameters, topics and services."""

import pytest
import yaml
from public_surface import NODES, RELEASE, node_interfaces, released, start_nodes
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python


@pytest.fixture(scope="module")
def ros(module_ros):
    start_nodes(module_ros)
    return module_ros


@pytest.mark.parametrize("name", NODES)
def test_parameters_topics_and_services(ros, name):
    wanted = set(released("nodes")[name])
    try:
        ros.wait_for(lambda: wanted <= node_interfaces(ros, name))
    finally:
        assert wanted - node_interfaces(ros, name) == set()


@pytest.mark.parametrize("name", [name for name, (_, file) in NODES.items() if file])
def test_every_value_of_the_parameter_file_is_taken(ros, name):
    sections = yaml.safe_load((RELEASE / NODES[name][1]).read_text())
    saved = sections.get(f"/**/{name}", sections.get("/**"))["ros__parameters"]
    if name == "coopath_planner":
        del saved["robots"]  # given on the command line, so that a robot's topics appear
    values = ros.call(
        GetParameters, f"{name}/get_parameters", GetParameters.Request(names=list(saved))
    ).values
    assert dict(zip(saved, map(parameter_value_to_python, values))) == saved
