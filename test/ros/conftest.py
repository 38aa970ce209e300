import shutil
import subprocess
from contextlib import contextmanager
from importlib.util import find_spec

import pytest

from coopath_ros.demo.loopback import private_domain

HAS_ROS = find_spec("rclpy") is not None
collect_ignore_glob = [] if HAS_ROS else ["test_*.py", "*/test_*.py"]


def pytest_terminal_summary(terminalreporter):
    if not HAS_ROS:
        terminalreporter.write_line("test/ros was left out: rclpy is not installed (scripts/test runs it)")


@contextmanager
def _ros(tmp_path_factory):
    from ros_harness import Ros

    folder = tmp_path_factory.mktemp("ros")
    with private_domain(), pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROS_LOG_DIR", str(folder))
        harness = Ros(folder)
        try:
            yield harness
        finally:
            harness.close()


@pytest.fixture
def ros(tmp_path_factory):
    """A `Ros` in a domain of its own. Its processes are stopped afterwards, and may log no traceback."""
    with _ros(tmp_path_factory) as harness:
        yield harness


@pytest.fixture(scope="module")
def module_ros(tmp_path_factory):
    """As `ros`, for tests that share their nodes."""
    with _ros(tmp_path_factory) as harness:
        yield harness


@pytest.fixture
def launch(ros):
    """Starts one of the launch files under the real `ros2 launch`."""
    if not shutil.which("ros2") or subprocess.run(["ros2", "pkg", "prefix", "coopath_ros"]).returncode:
        pytest.skip("needs the ros2 command, which PyPI lacks, and coopath_ros built by colcon")
    return lambda *arguments: ros.run(["ros2", "launch", "coopath_ros", *arguments])
