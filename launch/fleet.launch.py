"""Starts a map, the planner, the dispatcher and simulated robots. Empty arguments change nothing."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterFile, ParameterValue
from launch_ros.substitutions import FindPackageShare

from launch import Action, LaunchContext, LaunchDescription

# Each sets the parameter of its name: the executables that get it, its description, and its type where
# YAML would guess wrong.
OVERRIDES = {
    "map": (["map_publisher"], "A map_server YAML file; empty for the demo warehouse", str),
    "keepout": (["map_publisher"], "A keepout mask's YAML file", str),
    "speed_mask": (["map_publisher"], "A speed mask's YAML file", str),
    "lanes": (["planner", "simulator"], "A Nav2 route graph, for one-way lanes", str),
    "robots": (["dispatcher", "simulator"], "The robots' names, as r1,r2 or [r1,r2]", str),
    "tasks": (["simulator"], "Random goals that the simulator sends by itself", None),
    "delay": (["simulator"], "Chance that a simulated robot stalls for a second", None),
    "seed": (["simulator"], "Seed of the simulated starts, goals and delays", None),
    "use_sim_time": (["planner", "dispatcher", "simulator"], "Run on the time on /clock", None),
}


def nodes(context: LaunchContext) -> list[Action]:
    def node(executable: str, condition: IfCondition | None = None) -> Node:
        overrides = {
            name: ParameterValue(LaunchConfiguration(name), value_type=value_type)
            for name, (executables, _, value_type) in OVERRIDES.items()
            if executable in executables and LaunchConfiguration(name).perform(context)
        }
        return Node(
            package="coopath_ros",
            executable=executable,
            namespace=LaunchConfiguration("namespace"),
            parameters=[ParameterFile(LaunchConfiguration("params_file"), allow_substs=True), overrides],
            output="screen",
            condition=condition,
        )

    simulate = IfCondition(LaunchConfiguration("simulate"))
    return [node("planner"), node("dispatcher"), node("map_publisher", simulate), node("simulator", simulate)]


def generate_launch_description() -> LaunchDescription:
    default_parameters = PathJoinSubstitution([FindPackageShare("coopath_ros"), "config", "fleet.yaml"])
    return LaunchDescription(
        [
            DeclareLaunchArgument("namespace", default_value="", description="Of the nodes and their topics"),
            DeclareLaunchArgument(
                "params_file", default_value=default_parameters, description="Parameter file"
            ),
            DeclareLaunchArgument(
                "simulate", default_value="true", description="false leaves the map and the robots to you"
            ),
            *(
                DeclareLaunchArgument(name, default_value="", description=description)
                for name, (_, description, _) in OVERRIDES.items()
            ),
            OpaqueFunction(function=nodes),
        ]
    )
