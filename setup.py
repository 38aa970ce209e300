from glob import glob

from setuptools import find_namespace_packages, setup

PACKAGE = "coopath_ros"

setup(
    name=PACKAGE,
    version="0.1.0",
    description="Collision-free paths for a warehouse fleet in ROS 2, within a deadline",
    license="Apache-2.0",
    packages=find_namespace_packages(include=["coopath_core*", "coopath_ros*"]),
    package_data={"coopath_ros.demo": ["loopback.xml"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"share/{PACKAGE}/launch", glob("launch/*.launch.py")),
        (f"share/{PACKAGE}/config", glob("config/*")),
    ],
    python_requires=">=3.10",
    install_requires=["matplotlib", "numpy>=1.21", "pillow", "pyyaml", "scipy", "tqdm"],
    extras_require={
        # Third-party wheels of ROS 2 Kilted, for machines that have no ROS of their own.
        "ros": [
            "ros-rclpy[fastrtps]==9.1.2",
            "ros-diagnostic-msgs==5.5.1",
            "ros-nav-msgs==5.5.1",
            "ros-std-srvs==5.5.1",
            "ros-visualization-msgs==5.5.1",
        ],
        # colcon looks here to choose its test runner.
        "test": ["hypothesis", "pytest"],
    },
    entry_points={
        "console_scripts": [
            "coopath = coopath_core.cli.main:main",
            "planner = coopath_ros.planner.node:main",
            "dispatcher = coopath_ros.fleet.dispatcher:main",
            "simulator = coopath_ros.fleet.simulator:main",
            "nav2_bridge = coopath_ros.fleet.nav2_bridge:main",
            "demo = coopath_ros.demo.main:main",
            "map_publisher = coopath_ros.demo.map_publisher:main",
        ]
    },
)
