"""A made-up warehouse and a shift's first orders. Needs no ROS.

`python -m coopath_ros.demo.warehouse FOLDER` writes them as files for `coopath plan`.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
import yaml
from PIL import Image

from coopath_core.floor import OccupancyMap, Pose, RobotTask
from coopath_core.floor.map.occupancy import FREE, OCCUPIED
from coopath_core.formats import atomic_output, write_tasks

RESOLUTION = 0.05
_WALL = 0.2
_RACK_DEPTH = 1.0
_RACK_PITCH = 2.5
_RACK_LENGTH = 6.0
_RACK_ROW_PITCH = 7.5
_FIRST_RACK = (2.2, 4.8)
_PACKING_WIDTH = 5.0
_DOOR = 1.4


def warehouse_map(width: float = 30.0, height: float = 20.0) -> OccupancyMap:
    """Docks along the bottom, racks with 1.5 m aisles above them, and a packing room on the right."""
    values = np.full((round(height / RESOLUTION), round(width / RESOLUTION)), OCCUPIED, np.int8)

    def fill(x: float, y: float, across: float, up: float, value: int = OCCUPIED) -> None:
        left, bottom, right, top = (round(edge / RESOLUTION) for edge in (x, y, x + across, y + up))
        values[bottom:top, left:right] = value

    fill(_WALL, _WALL, width - 2 * _WALL, height - 2 * _WALL, FREE)
    partition = width - _PACKING_WIDTH
    for y in np.arange(_FIRST_RACK[1], height - _RACK_LENGTH - 1.5, _RACK_ROW_PITCH):
        for x in np.arange(_FIRST_RACK[0], partition - _RACK_PITCH, _RACK_PITCH):
            fill(x, y, _RACK_DEPTH, _RACK_LENGTH)
    for x in np.arange(5.0, partition, 7.5):
        fill(x, 2.6, 0.4, 0.4)  # a pillar
    fill(partition, 4.0, _WALL, height)
    fill(partition, 4.0, _PACKING_WIDTH, _WALL)
    fill(partition + 1.8, 4.0, _DOOR, _WALL, FREE)
    fill(partition, 10.85, _WALL, _DOOR, FREE)
    for y in np.arange(6.0, height - 2.0, 3.0):
        fill(width - 1.2, y, 1.0, 1.6)  # a packing table
    return OccupancyMap(values, RESOLUTION)


def warehouse_tasks(count: int = 20) -> list[RobotTask]:
    """Up to 20 trips on the default map: from docks to racks, and from racks to packing or docks."""
    docks = [Pose(round(1.5 + 1.7 * index, 2), 1.0, 1.5708) for index in range(16)]
    tables = [Pose(28.2, 6.8 + 3.0 * index, 0.0) for index in range(4)]
    shelves = [
        Pose(round(3.7 + _RACK_PITCH * (index * 4 % 9), 2), 6.2 + index * 3 % 4 + 7.5 * (index % 2), 3.1416)
        for index in range(20)
    ]
    trips = [*zip(docks[:12], shelves), *zip(shelves[12:], tables + docks[12:])]
    return [RobotTask(f"r{number}", start, goal) for number, (start, goal) in enumerate(trips[:count], 1)]


def write_example(folder: Path) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    image, description, tasks = (folder / name for name in ("warehouse.png", "warehouse.yaml", "tasks.yaml"))
    with atomic_output(image) as file:
        Image.fromarray(warehouse_map().values[::-1] == FREE).save(file, "PNG", optimize=True)
    map_keys = {
        "image": image.name,
        "resolution": RESOLUTION,
        "origin": [0.0, 0.0, 0.0],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,
    }
    with atomic_output(description) as file:
        file.write(yaml.safe_dump(map_keys, default_flow_style=None, sort_keys=False).encode())
    write_tasks(tasks, warehouse_tasks())
    return [description, tasks]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Write an example map and task file.")
    parser.add_argument("folder", type=Path)
    print("try: coopath plan", *write_example(parser.parse_args().folder))
