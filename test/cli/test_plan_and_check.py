"""`coopath plan` and `coopath check`, from files to exit codes."""

import json
import os
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from coopath_core import solve
from coopath_core.cli.main import main

ROOT = Path(__file__).resolve().parents[2]
METRIC, GRID = "map.yaml tasks.yaml", "grid.map grid.scen"
QUICK = "--work-limit 300000"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    greys = np.full((80, 160), 254, np.uint8)
    greys[:32, 78:82] = greys[48:, 78:82] = 0
    Image.fromarray(greys).save("map.pgm")
    texts = {
        "map.yaml": "image: map.pgm\nresolution: 0.05\norigin: [0, 0, 0]\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.2",
        "tasks.yaml": "robots:\n- {name: Förder 1, start: [1, 1], goal: [7, 3, 1.5]}\n"
        "- {name: 007, start: [7, 1], goal: [1, 3]}\n- {name: $\\no^$ 倉, start: [0.5, 3.7]}",
        "grid.map": "type octile\nheight 3\nwidth 5\nmap\n.....\n@@.@@\n.@@@.\n",
        "grid.scen": "version 1\n0 g 5 3 0 0 4 0 4\n0 g 5 3 4 0 0 0 4\n0 g 5 3 0 2 4 2 4\n",
    }
    for name, text in texts.items():
        Path(name).write_text(text, encoding="utf-8")


@pytest.fixture
def coopath(capsys):
    def run(command):
        return main(command.split()), *capsys.readouterr()

    return run


def test_metric_plan_as_json(coopath):
    code, out, _ = coopath(f"plan {METRIC} {QUICK} --json")
    plan = json.loads(out)
    assert (code, plan["format"], plan["status"] in ("optimal", "solved")) == (0, 1, True)
    assert 0 < plan["lower_bound"] <= plan["cost"]
    assert [robot["name"] for robot in plan["robots"]] == ["Förder 1", "007", "$\\no^$ 倉"]
    path = plan["robots"][0]["path"]
    longest_step = np.hypot(*np.diff(np.array(path)[:, :2], axis=0).T).max()
    assert 0.4 < longest_step / plan["step_duration"] <= 0.5 + 1e-6
    assert (path[0][:2], path[-1]) == ([1, 1], [7, 3, 1.5])
    assert {wait["robot"] for wait in plan["dependencies"]} <= {"Förder 1", "007"}
    assert plan["dependencies"] and all(wait["after_step"] < wait["step"] for wait in plan["dependencies"])
    assert plan["rotations"] == []


def test_each_robot_is_reported_in_metres_and_seconds(coopath):
    code, out, _ = coopath(f"plan {METRIC} {QUICK} --max-speed 0.8 -o plan.json")
    plan = json.loads(Path("plan.json").read_text())
    for robot in plan["robots"]:
        steps = np.hypot(*np.diff(np.array(robot["path"])[:, :2], axis=0).T)
        assert (robot["radius"], robot["max_speed"]) == (0.25, 0.8)
        assert robot["distance"] == pytest.approx(steps.sum(), abs=1e-5)
        assert robot["arrival"] == pytest.approx(
            len(np.trim_zeros(steps, "b")) * plan["step_duration"], abs=1e-5
        )
        assert robot["least_distance"] is None or robot["least_distance"] <= 1.02 * robot["distance"]
    metres, seconds = (
        combine(robot[key] for robot in plan["robots"])
        for combine, key in ((sum, "distance"), (max, "arrival"))
    )
    headline = out.splitlines()[0]
    assert (
        code == 0
        and f"3 robots, {metres:.1f} m in all" in headline
        and headline.endswith(f"after {seconds:.1f} s")
    )


def test_warnings_go_to_standard_error(coopath):
    Path("map.yaml").write_text(Path("map.yaml").read_text().replace("0, 0, 0", "0, 0, -nan"))
    code, out, err = coopath(f"plan {METRIC} {QUICK} --json")
    assert (code, json.loads(out)["faults"]) == (0, [])
    assert err == "coopath: warning: map.yaml, line 3: origin: the yaw is -nan, and was read as 0\n"


def test_grid_plan_uses_the_benchmark_rules_unless_told_otherwise(coopath):
    plan = json.loads(coopath(f"plan {GRID} --robots 2 {QUICK} --json")[1])
    assert (plan["status"], plan["cost"], plan["robots"][0]["path"][:2]) == ("optimal", 11, [[0, 0], [1, 0]])
    assert json.loads(coopath(f"plan {GRID} --robots 2 {QUICK} --no-following --json")[1])["cost"] == 14


def test_rotation_is_reported(coopath):
    Path("grid.map").write_text("height 2\nwidth 2\nmap\n..\n..")
    Path("grid.scen").write_text(
        "".join(f"0 g 2 2 {trip} 1\n" for trip in ("0 0 1 0", "1 0 1 1", "1 1 0 1", "0 1 0 0"))
    )
    plan = json.loads(coopath(f"plan {GRID} {QUICK} --json")[1])
    assert plan["rotations"] == [{"step": 1, "robots": ["0", "1", "2", "3"]}]


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [(f"{METRIC} --robot-radius 0.41", "PASSAGE_TOO_NARROW"), (GRID, "GOAL_UNREACHABLE")],
)
def test_no_plan_exits_with_1_and_leaves_files_alone(coopath, arguments, fault):
    Path("plan.json").write_text("earlier")
    code, out, _ = coopath(f"plan {arguments} --json -o plan.json --plot plan.png")
    plan = json.loads(out)
    assert (code, plan["status"], plan["robots"], plan["faults"][0]["code"]) == (1, "unsolvable", [], fault)
    assert (Path("plan.json").read_text(), Path("plan.png").exists()) == ("earlier", False)
    assert fault in coopath(f"plan {arguments}")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("map.yaml lost.yaml", "lost.yaml: cannot be read"),
        ("map.pgm tasks.yaml", "give the map's .yaml file"),
        ("tasks.yaml map.yaml", "the key 'image' is missing"),
        ("grid.map tasks.yaml", "needs a .scen file"),
        ("map.yaml grid.scen", "needs a .yaml task file"),
        ("grid.scen grid.map", "give the map first"),
        (f"{GRID} --robot-radius 1", "--robot-radius: only for metric maps"),
        (f"{GRID} --lanes lanes.geojson", "--lanes: only for metric maps"),
        (f"{METRIC} --keepout map.pgm", "give the keepout mask's .yaml file"),
        (f"{METRIC} --lanes map.yaml", "map.yaml, line 1: not valid JSON"),
        (f"{METRIC} --speed-mask mask.yaml -o mask.yaml", "is also an input"),
        (f"{GRID} --robots 9", "has 3 robots, not the 9"),
        (f"{METRIC} --robots 9", "has 3 robots, not the 9"),
        (f"{METRIC} --deadline nan", "deadline must be a number"),
        (
            f"{METRIC} --robot-radius 0.7",
            "GOALS_OVERLAP",
        ),
        (f"{METRIC} --plot plan.txt", "must end in"),
        (f"{METRIC} -o nowhere/plan.json", "its folder does not exist"),
        (f"{METRIC} -o tasks.yaml", "is also an input"),
    ],
)
def test_bad_input_exits_with_2(coopath, arguments, message):
    code, out, err = coopath(f"plan {arguments} --json")
    assert (code, json.loads(out)["status"]) == (2, "invalid_input")
    assert message in err


@pytest.mark.parametrize(
    "problem", [METRIC, f"{GRID} --robots 2", f"{METRIC} --robots 0", f"{GRID} --robots 0"]
)
def test_saved_plan_passes_its_check_and_can_be_drawn(coopath, problem):
    assert coopath(f"plan {problem} {QUICK} -o plan.json --plot plan.gif")[0] == 0
    code, out, _ = coopath(f"check {problem} plan.json")
    assert (code, out[:6]) == (0, "valid:")
    with Image.open("plan.gif") as animation:
        assert (animation.n_frames > 10) == ("--robots 0" not in problem)


def test_check_takes_the_saved_settings_and_flags_override_them(coopath):
    coopath(f"plan {METRIC} {QUICK} -o plan.json --robot-radius 0.1 --max-speed 2")
    assert coopath(f"check {METRIC} plan.json")[0] == 0
    assert "comes within" in coopath(f"check {METRIC} plan.json --robot-radius 0.415")[1]
    assert "faster than max_speed" in coopath(f"check {METRIC} plan.json --max-speed 1")[1]


def first_path(plan):
    return plan["robots"][0]["path"]


@pytest.mark.parametrize(
    ("problem", "spoil", "message"),
    [
        (METRIC, lambda plan: plan["robots"].pop(), "has no path"),
        (METRIC, lambda plan: plan["robots"][0].update(name="x"), "has a path but no task"),
        (METRIC, lambda plan: first_path(plan).pop(), "poses, but robot"),
        (METRIC, lambda plan: first_path(plan).reverse(), "from its start"),
        (METRIC, lambda plan: plan.update(step_duration=None), "step_duration"),
        (METRIC, lambda plan: first_path(plan)[3].__setitem__(0, 1e300), "leaves the map"),
        (GRID, lambda plan: plan.update(cost=8), "its paths cost 11"),
        (GRID, lambda plan: first_path(plan).__setitem__(1, [0, 1]), "in an obstacle"),
        (GRID, lambda plan: first_path(plan).__setitem__(1, [0.5, 0]), "not a whole cell"),
        (GRID, lambda plan: plan["settings"].update(following=False), "follow"),
    ],
)
def test_spoilt_plan_fails_its_check(coopath, problem, spoil, message):
    plan = json.loads(coopath(f"plan {problem} {QUICK} --json" + " --robots 2" * (problem == GRID))[1])
    spoil(plan)
    Path("plan.json").write_text(json.dumps(plan))
    code, out, _ = coopath(f"check {problem} plan.json")
    assert (code, out[:8]) == (1, "invalid:")
    assert message in out


@pytest.mark.filterwarnings("error::UserWarning")
def test_picture_shows_coloured_paths_and_names_as_text(coopath):
    assert coopath(f"plan {METRIC} {QUICK} --plot plan.png")[0] == 0
    with Image.open("plan.png") as picture:
        assert (np.asarray(picture.convert("RGB").convert("HSV"))[..., 1] > 100).sum() > 10_000
    assert coopath(f"plan {METRIC} {QUICK} --plot plan.svg")[0] == 0
    assert "Förder 1" in Path("plan.svg").read_text(encoding="utf-8")


def test_ctrl_c_keeps_the_best_plan_so_far(coopath, monkeypatch):
    Path("grid.map").write_text("height 6\nwidth 6\nmap\n" + "......\n" * 6)
    rows = (f"0 g 6 6 {n % 6} {n // 6} {5 - n % 6} {5 - n // 6} 1\n" for n in range(18))
    Path("grid.scen").write_text("".join(rows))
    presses = iter([signal.SIGINT])
    interrupted = partial(solve, on_plan=lambda _: [signal.raise_signal(number) for number in presses])
    monkeypatch.setattr("coopath_core.cli.planning.solve", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        code, out, _ = coopath(f"plan {GRID} --deadline 600 -o plan.json")
    finally:
        assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert (code, out[:10]) == (0, "cancelled:")
    assert coopath(f"check {GRID} plan.json")[0] == 0


def run_module(command, **environment):
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(ROOT), *sys.path]), **environment}
    arguments = [sys.executable, "-m", "coopath_core", *command.split()]
    return subprocess.run(arguments, env=environment, capture_output=True, text=True, check=False)


def test_same_plan_under_different_hash_seeds():
    one, other = (
        json.loads(run_module(f"plan {METRIC} {QUICK} --json", PYTHONHASHSEED=seed).stdout) for seed in "12"
    )
    assert one["robots"] == other["robots"] != []


def test_name_that_the_terminal_cannot_show():
    finished = run_module(f"plan {METRIC} --robot-radius 0.41", PYTHONIOENCODING="ascii")
    assert (finished.returncode, finished.stderr) == (1, "")
    assert "F\\xf6rder 1" in finished.stdout
