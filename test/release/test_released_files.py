"""The files that the release saved or shipped open whole. test/ros gives its parameter files to the nodes."""

import json

import numpy as np
import yaml
from public_surface import RELEASE

from coopath_core.cli.main import main
from coopath_core.formats import read_map_server, read_tasks, write_tasks
from coopath_core.formats.plans import read_plan


def test_the_map():
    floor = read_map_server(RELEASE / "warehouse.yaml")
    assert (floor.width, floor.height, floor.resolution) == (600, 400, 0.05)
    assert floor.blocked()[120, 50] and not floor.blocked()[20, 30]


def test_the_tasks_open_whole_and_are_written_as_they_were(tmp_path):
    tasks = read_tasks(RELEASE / "tasks.yaml")
    saved = yaml.safe_load((RELEASE / "tasks.yaml").read_text())
    assert [(task.name, list(task.start), list(task.goal)) for task in tasks] == [
        (robot["name"], [*robot["start"], None][:3], [*robot["goal"], None][:3]) for robot in saved["robots"]
    ]
    write_tasks(tmp_path / "tasks.yaml", tasks)
    assert yaml.safe_load((tmp_path / "tasks.yaml").read_text()) == saved


def test_both_plans_open_whole():
    for name in ("plan.json", "grid-plan.json"):
        saved, plan = json.loads((RELEASE / name).read_text()), read_plan(RELEASE / name)
        assert (plan.status, plan.cost, plan.step_duration) == (
            "optimal",
            saved["cost"],
            saved["step_duration"],
        )
        assert {name: path.tolist() for name, path in plan.paths.items()} == {
            robot["name"]: robot["path"] for robot in saved["robots"]
        }


def test_the_metric_plan_passes_the_check(capsys):
    assert (
        main(["check", *(str(RELEASE / name) for name in ("warehouse.yaml", "tasks.yaml", "plan.json"))]) == 0
    )
    assert capsys.readouterr().out.startswith("valid: 20 robots")


def test_the_grid_plan_passes_the_check_on_the_cells_that_it_uses(tmp_path, capsys):
    paths = [robot["path"] for robot in json.loads((RELEASE / "grid-plan.json").read_text())["robots"]]
    cells = np.full((32, 32), "@")
    cells[tuple(np.concatenate(paths).T[::-1])] = "."
    (tmp_path / "a.map").write_text(
        "type octile\nheight 32\nwidth 32\nmap\n" + "\n".join(map("".join, cells))
    )
    rows = ["\t".join(map(str, [0, "a.map", 32, 32, *path[0], *path[-1], 1])) for path in paths]
    (tmp_path / "a.scen").write_text("\n".join(["version 1", *rows]))
    assert (
        main(["check", str(tmp_path / "a.map"), str(tmp_path / "a.scen"), str(RELEASE / "grid-plan.json")])
        == 0
    )
    assert capsys.readouterr().out.startswith(f"valid: {len(paths)} robots")
