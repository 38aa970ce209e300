"""A ROS domain that stays on this machine and that no other demo or test is using."""

from __future__ import annotations

import os
import random
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

# Low ids are the ones people choose for their robots; above 101 the ports collide with ephemeral ones.
_DOMAIN_IDS = range(50, 102)
_REDIRECTING = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
)
# Major versions of rclpy.
_HUMBLE = 3
_KILTED = 9


@contextmanager
def private_domain() -> Iterator[int]:
    """Sets this process's environment, which its children inherit, and yields the domain id."""
    profile = str(Path(__file__).with_name("loopback.xml"))
    before = dict(os.environ)
    with socket.socket(socket.AF_UNIX) as claim:
        domain_id = _claim_domain(claim)
        for name in _REDIRECTING:
            os.environ.pop(name, None)
        # With LOCALHOST, Fast DDS gets a second transport beside the profile's, which opens every interface.
        reach = "SYSTEM_DEFAULT" if _is_fast_dds() else "LOCALHOST"
        os.environ.update(ROS_DOMAIN_ID=str(domain_id), ROS_AUTOMATIC_DISCOVERY_RANGE=reach)
        release = int(version("rclpy").split(".")[0])
        os.environ[f"{'FASTDDS' if release >= _KILTED else 'FASTRTPS'}_DEFAULT_PROFILES_FILE"] = profile
        if release <= _HUMBLE and reach == "LOCALHOST":
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        try:
            yield domain_id
        finally:
            os.environ.clear()
            os.environ.update(before)


def _is_fast_dds() -> bool:
    from rclpy.utilities import get_rmw_implementation_identifier  # the tests import this module without ROS

    return "fastrtps" in get_rmw_implementation_identifier()


def _claim_domain(claim: socket.socket) -> int:
    """An abstract socket name is a lock that leaves no file behind and ends with its process."""
    for domain_id in random.SystemRandom().sample(_DOMAIN_IDS, len(_DOMAIN_IDS)):
        try:
            claim.bind(f"\0coopath-domain-{domain_id}")
        except OSError:
            continue
        return domain_id
    raise RuntimeError("every ROS domain id set aside for demos and tests is in use")
