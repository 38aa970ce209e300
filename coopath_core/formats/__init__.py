"""Reading and writing maps, tasks and plans. Whatever is wrong with a file, the error is InvalidInput."""

from coopath_core.formats.files import atomic_output
from coopath_core.formats.map_server import read_map_server
from coopath_core.formats.movingai import read_movingai_map, read_movingai_scenario
from coopath_core.formats.tasks import read_tasks, write_tasks

__all__ = [
    "atomic_output",
    "read_map_server",
    "read_movingai_map",
    "read_movingai_scenario",
    "read_tasks",
    "write_tasks",
]
