"""Starts the planner, the dispatcher and a bridge for each Nav2 robot. The robots and the map are yours."""

from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node, PushRosNamespace
from launch_ros.parameter_descriptions import ParameterFile, ParameterValue
from launch_ros.substitutions import FindPackageShare

from coopath_ros.common.names import robot_names
from launch import Action, LaunchContext, LaunchDescription

# The default and the description. Where the default is empty, the parameter file decides.
ARGUMENTS = {
    "robots": (None, "The robots' namespaces, as r1,r2"),
    "map_topic": ("map", "The map to plan on; r1/map if each robot has a map server of its own"),
    "keepout_topic": ("keepout_filter_mask", "The keepout mask, if there is one"),
    "speed_mask_topic": ("speed_filter_mask", "The speed mask, if there is one"),
    "lanes": ("", "A Nav2 route graph, for one-way lanes"),
    "robot_radius": ("", "Radius of the disc that covers a robot, in m"),
    "max_speed": ("", "The robots' top speed, in m/s"),
    "unlocated_robots": ("hold", "hold: nothing moves until every robot's place is known; or ignore"),
    "robot_base_frame": ("", "A robot's frame in tf; <robot> stands for its name"),
    "tf_topic": ("", "Where a robot's transforms are, if neither on its own tf nor on /tf"),
    "bridges": ("true", "false if each robot runs its own nav2_bridge"),
    "namespace": ("", "Of the nodes, their topics and the robots"),
    "use_sim_time": ("", "Run on the time on /clock"),
}


def nodes(context: LaunchContext) -> list[Action]:
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    robots = robot_names(given["robots"])
    if not robots:
        raise ValueError("name the robots' namespaces, as robots:=r1,r2")
    topics = [
        ("map", given["map_topic"]),
        ("keepout_filter_mask", given["keepout_topic"]),
        ("speed_filter_mask", given["speed_mask_topic"]),
    ]

    def node(executable: str, texts: list[str], others: list[str], robot: str = "") -> Node:
        """Texts are typed here, because YAML would read a robot called `no` as false."""
        overrides = {
            name: ParameterValue(given[name].replace("<robot>", robot), value_type=str) for name in texts
        } | {name: ParameterValue(LaunchConfiguration(name)) for name in (*others, "use_sim_time")}
        return Node(
            package="coopath_ros",
            executable=executable,
            namespace=robot or None,
            parameters=[
                ParameterFile(LaunchConfiguration("params_file"), allow_substs=True),
                {name: value for name, value in overrides.items() if given[name]},
            ],
            remappings=[] if robot else topics,
            output="screen",
        )

    bridged = robots if given["bridges"].lower() not in ("false", "0") else ()
    return [
        node("planner", ["lanes"], ["robot_radius", "max_speed"]),
        node("dispatcher", ["robots", "unlocated_robots"], []),
        *(node("nav2_bridge", ["robot_base_frame", "tf_topic"], [], robot) for robot in bridged),
    ]


def generate_launch_description() -> LaunchDescription:
    default_parameters = PathJoinSubstitution([FindPackageShare("coopath_ros"), "config", "nav2_fleet.yaml"])
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=description)
                for name, (default, description) in ARGUMENTS.items()
            ),
            DeclareLaunchArgument(
                "params_file", default_value=default_parameters, description="Parameter file"
            ),
            GroupAction([PushRosNamespace(LaunchConfiguration("namespace")), OpaqueFunction(function=nodes)]),
        ]
    )
