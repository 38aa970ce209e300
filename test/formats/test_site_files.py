"""Route graphs, masks, and robots' own sizes and speeds."""

import json

import pytest
from sample_files import SAMPLES, read

from coopath_core import ErrorCode, InvalidInput
from coopath_core.floor import Pose, RobotTask, RouteGraph
from coopath_core.formats import read_site, read_tasks, route_graph, write_tasks


def node(name, *place):
    return {"properties": {"id": name}, "geometry": {"type": "Point", "coordinates": place}}


def edge(start, end, line=None, kind="LineString", **properties):
    geometry = {"type": kind, "coordinates": line}
    return {"properties": {"id": 9, "startid": start, "endid": end, **properties}, "geometry": geometry}


NODES = [node(1, 0, 0), node(2, 4, 0), node(3, 4, 3)]


@pytest.fixture
def graph(tmp_path):
    return lambda *features: read(tmp_path, "lanes.geojson", json.dumps({"features": features}))


def test_an_edge_without_a_reverse_is_one_way(graph):
    limits = {"speed_limit": 40, "abs_speed_limit": 0.3, "penalty": 2}
    lanes = graph(edge(1, 2), edge(2, 1, metadata=limits), edge(2, 3, id=10), *NODES)
    assert lanes == RouteGraph(
        [0, 4, 4],
        [4, 0, 4 + 3j],
        one_way=[False, False, True],
        ids=[9, 9, 10],
        speed_limit=[0, 40, 0],
        abs_speed_limit=[0, 0.3, 0],
    )


@pytest.mark.parametrize(
    "bent",
    [
        edge(1, 3, [[0, 0], [0, 3], [4, 3]], metadata={"speed_limit": 50}),
        edge(1, 3, [[4, 3], [0, 3], [0, 0]], metadata={"speed_limit": "50"}),
        edge("1", 3.0, [[0.02, 0, 7], [0, 3, 7], [0, 3, 7], [4, 3, 7]], speed_limit=50, metadata=None),
        edge(1, 3, [[[0, 0], [0, 3]], [[0, 3], [4, 3]]], "MultiLineString", metadata='{"speed_limit": 50}'),
    ],
    ids=["plain", "drawn backwards", "from a GIS table", "in parts, with metadata as text"],
)
def test_a_bent_edge_becomes_pieces_from_node_to_node(graph, bent):
    assert graph(*NODES, bent) == RouteGraph([0, 3j], [3j, 4 + 3j], ids=9, speed_limit=50)


def test_a_line_that_was_left_behind_by_its_nodes_is_ignored_with_a_warning(graph, caplog):
    assert graph(*NODES, edge(1, 2, [[0, 0], [9, 9], [7, 0]])) == RouteGraph([0], [4], ids=9)
    assert "feature 4: the line of edge 9 does not join its nodes" in caplog.text


def test_edges_without_length_set_no_rule(graph):
    assert len(graph(*NODES, node(4, 0, 0), edge(1, 1), edge(1, 4))) == len(graph()) == 0


@pytest.mark.parametrize(
    ("feature", "message"),
    [
        (edge(1, 5), "endid: there is no node with the id 5"),
        (edge(1, None), "endid: expected text"),
        ({"properties": {"startid": 1}, "geometry": {"type": "LineString"}}, "'endid' is missing"),
        (edge(1, 2, metadata={"speed_limit": 150}), "speed_limit: expected 0 to 100 percent"),
        (edge(1, 2, metadata={"abs_speed_limit": -1}), "abs_speed_limit: expected 0 to"),
        (edge(1, 2, metadata={"speed_limt": 50}), "did you mean 'speed_limit'"),
        (edge(1, 2, metadata="slow"), "metadata: expected"),
        (edge(1, 2, [[0, 0], [4]]), r"point 2: expected \[x, y\]"),
        (edge(1, 2, kind="Polygon"), "expected one of point, linestring"),
        (node(1, 5, 5), "has the id 1 too"),
        (node(None, 5, 5), "a node needs properties.id"),
        (node(4, float("nan"), 5), "not a finite number"),
        (node(4, 1e300, 5), "must lie within"),
        (7, "expected the keys"),
    ],
)
def test_a_broken_graph_is_refused_with_the_file_and_the_feature(graph, feature, message):
    with pytest.raises(InvalidInput, match=r"lanes\.geojson: feature 4\b.*" + message):
        graph(*NODES, feature)


@pytest.mark.parametrize("limit", ["MAX_GRAPH_BYTES", "MAX_FEATURES", "MAX_LANE_PIECES"])
def test_a_graph_past_a_limit_is_refused(graph, monkeypatch, limit):
    monkeypatch.setattr(route_graph, limit, 1)
    with pytest.raises(InvalidInput, match=r"lanes\.geojson") as raised:
        graph(*NODES, edge(1, 2), edge(2, 3))
    assert raised.value.faults[0].code == ErrorCode.TOO_LARGE


def test_a_mask_keeps_its_greys_and_gets_no_warning_for_205(tmp_path, caplog):
    assert read(tmp_path, "mask.yaml", SAMPLES["mask.yaml"]).speed_mask.values.tolist() == [
        [0, 0, 100],
        [100, 20, 0],
    ]
    (tmp_path / "keepout.yaml").write_text(SAMPLES["map.yaml"].replace("0.196", "0.25"))
    assert read_site(tmp_path / "keepout.yaml").keepout.values[1].tolist() == [100, 0, 0]
    assert caplog.text == ""


def test_a_speed_mask_without_mode_scale_gets_a_warning(tmp_path, caplog):
    read(tmp_path, "mask.yaml", SAMPLES["map.yaml"])
    assert "a trinary speed mask holds no limits; set mode to scale" in caplog.text


def test_a_name_in_a_japanese_code_page_is_refused_with_its_line(tmp_path):
    with pytest.raises(InvalidInput, match=r"line 2: .*save it as UTF-8"):
        read(tmp_path, "tasks.yaml", "robots:\n- {name: 小1, start: [1, 2]}".encode("cp932"))


def test_nav2s_own_files(shared_data):
    maps = shared_data / "ros_maps"
    site = read_site(
        maps / "nav2_depot_keepout/map.yaml",
        maps / "nav2_depot_speed_scale/depot_speed.yaml",
        shared_data / "route_graphs/warehouse_graph.geojson",
    )
    assert set(site.keepout.values.flat) == {0, 100}
    assert set(site.speed_mask.values.flat) == {0, 20, 25, 50, 100}
    assert site.lanes.one_way.sum() == 36


def test_sizes_and_speeds_are_written_and_read(tmp_path):
    tasks = [RobotTask("a", Pose(1, 2), radius=0.4), RobotTask("b", Pose(3, 2), Pose(0, 0), max_speed=1.5)]
    write_tasks(tmp_path / "tasks.yaml", tasks)
    assert read_tasks(tmp_path / "tasks.yaml") == tasks
    text = "robots: [{name: a, start: [1, 2], radius: ~, max-speed: 0}]"
    assert read(tmp_path, "tasks.yaml", text) == [RobotTask("a", Pose(1, 2))]


@pytest.mark.parametrize(
    ("field", "message"),
    [
        ("radius: -1", "radius: must be 0.001 to 100 m"),
        ("max_speed: 1 m/s", "max_speed: expected a number"),
        ("speed: 1", "unknown key 'speed'.*max_speed"),
    ],
)
def test_a_bad_size_or_speed_names_the_line_and_the_robot(tmp_path, field, message):
    with pytest.raises(InvalidInput, match=r"tasks\.yaml, line 4: robot .*" + message):
        read(tmp_path, "tasks.yaml", f"robots:\n- name: a\n  start: [1, 2]\n  {field}")
