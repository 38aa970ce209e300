"""A node that latches one map on `map`, for machines without Nav2's map_server."""

from __future__ import annotations

from dataclasses import dataclass

from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node

from coopath_core.formats import read_map_server
from coopath_core.problem.settings import check_settings, setting
from coopath_ros.common.conversions import map_to_message
from coopath_ros.common.parameters import Parameters
from coopath_ros.common.qos import LATCHED
from coopath_ros.common.running import run_node
from coopath_ros.demo.warehouse import warehouse_map


@dataclass(frozen=True)
class MapSettings:
    map: str = setting("", "A map_server YAML file; empty for the demo warehouse", read_only=True)
    frame_id: str = setting("map", "The map's frame", read_only=True)

    def __post_init__(self) -> None:
        check_settings(self)


class MapPublisher(Node):
    def __init__(self) -> None:
        super().__init__("coopath_map_publisher")
        settings = Parameters(self, MapSettings)[MapSettings]
        occupancy_map = read_map_server(settings.map) if settings.map else warehouse_map()
        publisher = self.create_publisher(OccupancyGrid, "map", LATCHED)
        publisher.publish(map_to_message(occupancy_map, settings.frame_id))


def main() -> int:
    return run_node(MapPublisher)


if __name__ == "__main__":
    raise SystemExit(main())
