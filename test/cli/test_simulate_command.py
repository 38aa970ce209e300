import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from fleet_scenes import HALL, floor
from PIL import Image

from coopath_core.cli.main import main


@pytest.fixture
def hall(tmp_path):
    Image.fromarray(floor(HALL).values == 0).save(tmp_path / "floor.png")
    path = tmp_path / "hall.yaml"
    keys = "resolution: 0.1\norigin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.2\n"
    path.write_text("image: floor.png\n" + keys)
    return ["simulate", str(path), "--work-limit", "2000"]


def test_the_json_is_the_same_for_a_seed_whatever_the_hash_seed(hall):
    command = [
        sys.executable,
        "-m",
        "coopath_core",
        *hall,
        "--robots",
        "6",
        "--tasks",
        "12",
        "--delay",
        "0.3",
    ]
    first, second = (
        subprocess.check_output(
            [*command, "--seed", "4", "--json"],
            cwd=Path(__file__).parents[2],
            env={**os.environ, "PYTHONHASHSEED": hash_seed},
        )
        for hash_seed in "12"
    )
    result = json.loads(first)
    assert first == second
    assert (result["tasks_done"], result["collisions"], result["deadlock"]) == (12, 0, False)
    assert result["min_distance"] > 0.5
    assert result["throughput"] == pytest.approx(3600 * 12 / result["seconds"], abs=0.1)


def test_collisions_without_dependencies_fail_the_command(hall, capsys):
    assert (
        main([*hall, "--robots", "10", "--tasks", "20", "--delay", "0.5", "--no-dependencies", "--json"]) == 1
    )
    assert json.loads(capsys.readouterr().out)["collisions"] > 0


def test_one_robot_without_tasks_gives_valid_json_and_a_picture(hall, capsys, tmp_path):
    assert main([*hall, "--robots", "1", "--tasks", "0", "--json", "--plot", str(tmp_path / "run.png")]) == 0
    assert json.loads(capsys.readouterr().out)["min_distance"] is None
    assert Image.open(tmp_path / "run.png").format == "PNG"


def test_the_animation_shows_the_robots_move(hall, capsys, tmp_path):
    assert main([*hall, "--tasks", "10", "--plot", str(tmp_path / "run.gif"), "--plot-seconds", "4"]) == 0
    assert "10 of 10 tasks" in capsys.readouterr().out
    with Image.open(tmp_path / "run.gif") as animation:
        assert 4 < animation.n_frames <= 9


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--delay", "1"], "delay must be"),
        (["--robots", "0"], "robots must be"),
        (["--robots", "500"], "room for about"),
        (["--pose-noise", "0.1"], "--pose-noise needs --controller"),
        (["--controller", "pure_pursuit", "--padding", "0.3"], "padding must be less"),
        (["--radii", "0.2", "-1"], "robot 'r2': radius"),
        (["--plot", "run.mp4"], "must end in"),
    ],
)
def test_bad_flags_are_refused_before_the_run(hall, capsys, flags, complaint):
    assert main([*hall, *flags]) == 2
    assert complaint in capsys.readouterr().err
