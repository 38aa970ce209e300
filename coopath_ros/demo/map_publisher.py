"""A node that latches a map and its masks, for machines without Nav2's map_server."""

from __future__ import annotations

from dataclasses import dataclass

from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node

from coopath_core.formats import read_map_server, read_site
from coopath_core.problem.settings import check_settings, setting
from coopath_ros.common.conversions import map_to_message
from coopath_ros.common.parameters import Parameters
from coopath_ros.common.qos import LATCHED
from coopath_ros.common.running import run_node
from coopath_ros.demo.warehouse import warehouse_map


@dataclass(frozen=True)
class MapSettings:
    map: str = setting("", "A map_server YAML file; empty for the demo warehouse", read_only=True)
    keepout: str = setting("", "A keepout mask's YAML file, if there is one", read_only=True)
    speed_mask: str = setting("", "A speed mask's YAML file, if there is one", read_only=True)
    frame_id: str = setting("map", "The map's frame", read_only=True)

    def __post_init__(self) -> None:
        check_settings(self)


class MapPublisher(Node):
    def __init__(self) -> None:
        super().__init__("coopath_map_publisher")
        settings = Parameters(self, MapSettings)[MapSettings]
        occupancy_map = read_map_server(settings.map) if settings.map else warehouse_map()
        site = read_site(settings.keepout or None, settings.speed_mask or None)
        grids = {
            "map": occupancy_map,
            "keepout_filter_mask": site.keepout,
            "speed_filter_mask": site.speed_mask,
        }
        for topic, grid in grids.items():
            if grid is not None:
                self.create_publisher(OccupancyGrid, topic, LATCHED).publish(
                    map_to_message(grid, settings.frame_id)
                )


def main() -> int:
    return run_node(MapPublisher)


if __name__ == "__main__":
    raise SystemExit(main())
