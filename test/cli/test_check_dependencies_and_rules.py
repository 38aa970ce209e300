"""`coopath check` on the dependencies in a file, and on site rules, turning and each robot's own size."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from public_surface import RELEASE

from coopath_core.cli.main import main
from coopath_core.formats import read_tasks, write_tasks


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    """Checks the released plan after `change` has edited it."""
    monkeypatch.chdir(shutil.copytree(RELEASE, tmp_path / "files"))

    def run(change=lambda plan: None, flags="", problem="warehouse.yaml tasks.yaml", file="plan.json"):
        plan = json.loads(Path(file).read_text())
        change(plan)
        Path("changed.json").write_text(json.dumps(plan))
        return main(f"check {problem} changed.json {flags}".split()), "".join(capsys.readouterr())

    return run


def test_a_plan_needs_its_dependencies_unless_it_has_no_such_key(check):
    assert check()[0] == 0
    code, said = check(lambda plan: plan["dependencies"].clear())
    assert code == 1 and said.startswith("invalid: no dependency orders robot 'r")
    code, said = check(lambda plan: plan.pop("dependencies"))
    assert code == 0 and said.endswith("; it has no dependencies to check\n")


def test_the_order_of_robots_and_entries_in_the_file_does_not_matter(check):
    def shuffle(plan):
        plan["robots"].reverse()
        plan["dependencies"] = [{**entry, "step": str(entry["step"])} for entry in plan["dependencies"][::-1]]

    assert check(shuffle)[0] == 0


def test_a_cycle_must_be_a_listed_rotation(check):
    def deadlock(plan, rotations):
        for one, other in (("r1", "r2"), ("r2", "r1")):
            plan["dependencies"].append({"robot": one, "step": 1, "after_robot": other, "after_step": 1})
        plan["rotations"] = rotations

    assert "robots r1, r2 wait for each other in step 1" in check(lambda plan: deadlock(plan, []))[1]
    assert check(lambda plan: deadlock(plan, [{"step": 1, "robots": ["r2", "r1"]}]))[0] == 0


@pytest.mark.parametrize(
    ("edit", "code", "message"),
    [
        ({"robot": "nobody"}, 2, "dependencies, entry 2, robot: the plan has no robot called 'nobody'"),
        ({"after_robot": []}, 2, "entry 2, after_robot: expected text"),
        ({"step": 1.5}, 2, "entry 2, step: expected a whole number"),
        ({"after_step": 10**12}, 2, "entry 2, after_step: expected the number of a pose"),
        ({"step": 2**31 - 1}, 1, "a step that the plan does not have"),
    ],
)
def test_a_bad_entry_is_named(check, edit, code, message):
    found, said = check(lambda plan: plan["dependencies"][1].update(edit))
    assert found == code and message in said


def test_dependencies_on_a_grid(check):
    Path("g.map").write_text("type octile\nheight 2\nwidth 2\nmap\n..\n..\n")
    ring = [(0, 0), (1, 0), (1, 1), (0, 1)]
    rows = [f"0 g 2 2 {x} {y} {u} {v} 1" for (x, y), (u, v) in zip(ring, ring[1:] + ring)]
    Path("g.scen").write_text("\n".join(["version 1", *rows]))
    assert main(["plan", "g.map", "g.scen", "--work-limit", "10000", "--output", "ring.json"]) == 0
    grid = {"problem": "g.map g.scen", "file": "ring.json"}
    assert check(**grid)[0] == 0
    assert "not a listed rotation" in check(lambda plan: plan["rotations"].clear(), **grid)[1]


def test_a_plan_made_without_a_rule_or_limit_fails_it(check):
    for name, grey in (("keepout", 0), ("slow", 128)):
        Image.fromarray(np.full((1, 30), grey, np.uint8)).save(f"{name}.png")
        Path(f"{name}.yaml").write_text(
            f"image: {name}.png\nresolution: 1\norigin: [0, 3, 0]\nmode: scale\n"
            "free_thresh: 0\noccupied_thresh: 1"
        )
    points = [
        {"type": "Feature", "properties": {"id": id}, "geometry": {"type": "Point", "coordinates": place}}
        for id, place in enumerate([[1, 19], [1, 0]])
    ]
    edge = {"type": "Feature", "properties": {"id": 7, "startid": 0, "endid": 1}}
    edge["geometry"] = {"type": "MultiLineString", "coordinates": [[[1, 19], [1, 0]]]}
    Path("lanes.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [*points, edge]}))
    for flags, message in (
        ("--keepout keepout.yaml", "enters a keepout zone"),
        ("--speed-mask slow.yaml", "of the speed mask"),
        ("--lanes lanes.geojson --lane-width 10", "against the one-way lane of edge 7"),
        ("--max-turn-speed 1", "max_turn_speed"),
        ("--max-acceleration 0.5", "max_acceleration"),
    ):
        code, said = check(flags=flags)
        assert code == 1 and message in said


def test_a_robots_own_radius_in_the_task_file_counts(check):
    tasks = read_tasks("tasks.yaml")
    write_tasks("tasks.yaml", [tasks[0], replace(tasks[1], radius=0.7), *tasks[2:]])
    code, said = check()
    assert code == 1 and "'r2'" in said
