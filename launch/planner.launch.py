"""Starts the planner. An argument left empty keeps the value in the parameter file."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterFile, ParameterValue
from launch_ros.substitutions import FindPackageShare

from launch import Action, LaunchContext, LaunchDescription

# Each sets the parameter of its name: its description, and its type where YAML would guess wrong.
OVERRIDES = {
    "robots": ("Robots with their own topics, as r1,r2 or [r1,r2]", str),
    "solver": ("anytime, mgs, aa, optimal or hca", str),
    "deadline": ("Seconds from a request to its answer", None),
    "use_sim_time": ("Stamp paths with the time on /clock", None),
}


def planner(context: LaunchContext) -> list[Action]:
    overrides = {
        name: ParameterValue(LaunchConfiguration(name), value_type=value_type)
        for name, (_, value_type) in OVERRIDES.items()
        if LaunchConfiguration(name).perform(context)
    }
    # Unlike a plain path, a ParameterFile that is missing is an error and not a warning.
    parameter_file = ParameterFile(LaunchConfiguration("params_file"), allow_substs=True)
    return [
        Node(
            package="coopath_ros",
            executable="planner",
            namespace=LaunchConfiguration("namespace"),
            parameters=[parameter_file, overrides],
            output="screen",
        )
    ]


def generate_launch_description() -> LaunchDescription:
    default_parameters = PathJoinSubstitution([FindPackageShare("coopath_ros"), "config", "planner.yaml"])
    return LaunchDescription(
        [
            DeclareLaunchArgument("namespace", default_value="", description="Of the node and its topics"),
            DeclareLaunchArgument(
                "params_file", default_value=default_parameters, description="Parameter file"
            ),
            *(
                DeclareLaunchArgument(name, default_value="", description=description)
                for name, (description, _) in OVERRIDES.items()
            ),
            OpaqueFunction(function=planner),
        ]
    )
