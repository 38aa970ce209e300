"""Reading and writing maps, site rules, tasks and plans. Any fault in a file raises InvalidInput."""

from coopath_core.formats.files import atomic_output
from coopath_core.formats.map_server import read_map_server
from coopath_core.formats.movingai import read_movingai_map, read_movingai_scenario
from coopath_core.formats.route_graph import read_route_graph
from coopath_core.formats.site import read_site
from coopath_core.formats.tasks import read_tasks, write_tasks

__all__ = [
    "atomic_output",
    "read_map_server",
    "read_movingai_map",
    "read_movingai_scenario",
    "read_route_graph",
    "read_site",
    "read_tasks",
    "write_tasks",
]
