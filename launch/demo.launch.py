"""The planner, and a client that sends it a warehouse and 20 robots. Runs until Ctrl-C."""

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, Shutdown
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    share = FindPackageShare("coopath_ros")
    namespace = LaunchConfiguration("namespace")
    return LaunchDescription(
        [
            DeclareLaunchArgument("rviz", default_value="false", description="Show the plan in RViz"),
            DeclareLaunchArgument("picture", default_value="demo.png", description="Where the picture goes"),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(PathJoinSubstitution([share, "launch", "planner.launch.py"]))
            ),
            Node(
                package="coopath_ros",
                executable="demo",
                namespace=namespace,
                arguments=["--attach", "--picture", LaunchConfiguration("picture")],
                output="screen",
                on_exit=Shutdown(),
            ),
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=namespace,
                arguments=["-d", PathJoinSubstitution([share, "config", "planner.rviz"])],
                condition=IfCondition(LaunchConfiguration("rviz")),
            ),
        ]
    )
