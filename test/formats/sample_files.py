"""One small file of each kind, and a reader for it whose result can be compared."""

from coopath_core.formats import (
    read_map_server,
    read_movingai_map,
    read_movingai_scenario,
    read_route_graph,
    read_site,
    read_tasks,
)
from coopath_core.formats.plans import read_plan

IMAGE = b"P5 3 2 255\n\x00\xcd\xfe\xfe\xfe\x00"

SAMPLES = {
    "map.yaml": "image: map.pgm\nresolution: 0.5\norigin: [10, -2.5, 0]\nnegate: 0\n"
    "occupied_thresh: 0.65\nfree_thresh: 0.196\n",
    "mask.yaml": "image: map.pgm\nmode: scale\nresolution: 0.5\norigin: [10, -2.5, 0]\n"
    "occupied_thresh: 1.0\nfree_thresh: 0.0\n",
    "lanes.geojson": '{\n"features": [\n'
    '{"properties": {"id": 1}, "geometry": {"type": "Point", "coordinates": [10, 2.5]}},\n'
    '{"properties": {"id": 2}, "geometry": {"type": "Point", "coordinates": [3, 4]}},\n'
    '{"properties": {"id": 7, "startid": 1, "endid": 2, "metadata": {"speed_limit": 50}},\n'
    '"geometry": {"type": "LineString", "coordinates": [[10, 2.5], [3, 2], [3, 4]]}}]\n}\n',
    "tasks.yaml": "robots:\n  - name: Förder 1\n    start: [10, 2.5]\n    goal: [3, 4, 0.5]\n"
    "  - {name: 007, start: [1, 1], goal: {x: 2, y: 2}}\n"
    "  - {name: no, start: [5, 5, 0], radius: 0.4, max_speed: 1.5}\n",
    "grid.map": "type octile\nheight 2\nwidth 10\nmap\n..@.T.....\nG.S..E.W.@\n",
    "grid.scen": "version 1\n0\tgrid.map\t10\t2\t0\t0\t3\t1\t4.5\n1\tgrid.map\t10\t2\t1\t1\t5\t0\t5\n",
    "plan.json": '{\n"format": 1,\n"cost": 10,\n"step_duration": 0.5,\n'
    '"robots": [{"name": "Förder 1", "path": [[10, 2.5, 0], [3, 4, 0.5]]}]\n}\n',
}


def _plan(path):
    plan = read_plan(path)
    return plan.cost, plan.step_duration, {name: poses.tolist() for name, poses in plan.paths.items()}


READERS = {
    "map.yaml": read_map_server,
    "mask.yaml": lambda path: read_site(speed_mask=path),
    "lanes.geojson": read_route_graph,
    "tasks.yaml": read_tasks,
    "grid.map": read_movingai_map,
    "grid.scen": read_movingai_scenario,
    "plan.json": _plan,
}


def read(folder, name, content, image=IMAGE):
    (folder / "map.pgm").write_bytes(image)
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return READERS[name](folder / name)
