"""Files as people and their editors really save them."""

import os
import re
import threading

import pytest
from sample_files import READERS, SAMPLES, read

from coopath_core import ErrorCode, Grid, InvalidInput
from coopath_core.floor import Pose, RobotTask
from coopath_core.formats import atomic_output, read_movingai_scenario, read_tasks, write_tasks

KEYS = r"\b(image|resolution|origin|robots|name|start|goal|type|height|width|version|cost|path|map(?=\n))\b"
VARIANTS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows-1252": lambda text: ("# Größe\n" + text).encode("cp1252"),
    "Cyrillic comment": lambda text: "# склад\n".encode("cp1251") + text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \t\n"),
    "comments": lambda text: "# title\n" + text.replace("\n", "  # remark\n# line\n"),
    "spaces for tabs": lambda text: text.replace("\t", "   "),
    "tabs for spaces": lambda text: text.replace("  ", "\t").replace(": ", ":\t"),
    "quoted numbers": lambda text: re.sub(r"(?<![\d.])(10|0\.5)\b", r'"\1"', text),
    "exponents": lambda text: re.sub(r"\b10\b", "1e1", text),
    "upper-case keys": lambda text: re.sub(KEYS, lambda key: key[0].upper(), text),
    "no last newline": lambda text: text.rstrip(),
    "end-of-file mark": lambda text: text + "\x1a",
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("name", SAMPLES)
def test_variant_reads_alike(tmp_path, name, variant):
    assert read(tmp_path, name, VARIANTS[variant](SAMPLES[name])) == read(tmp_path, name, SAMPLES[name])


def test_samples_have_the_right_values(tmp_path):
    values = {name: read(tmp_path, name, text) for name, text in SAMPLES.items()}
    assert values["map.yaml"].values.tolist() == [[0, 0, 100], [100, -1, 0]]
    assert values["tasks.yaml"] == [
        RobotTask("Förder 1", Pose(10, 2.5), Pose(3, 4, 0.5)),
        RobotTask("007", Pose(1, 1), Pose(2, 2)),
        RobotTask("no", Pose(5, 5, 0), radius=0.4, max_speed=1.5),
    ]
    assert values["grid.map"] == Grid([[1, 1, 0, 1, 0, 1, 1, 1, 1, 1], [1, 1, 1, 1, 1, 1, 1, 0, 1, 0]])
    assert values["grid.scen"] == ([(0, 0), (1, 1)], [(3, 1), (5, 0)])
    assert values["plan.json"] == (10, 0.5, {"Förder 1": [[10, 2.5, 0], [3, 4, 0.5]]})


def test_guessed_code_page_is_reported(tmp_path, caplog):
    read(tmp_path, "tasks.yaml", SAMPLES["tasks.yaml"].encode("cp1252"))
    assert "line 2: not UTF-8" in caplog.text


def test_written_tasks_read_back(tmp_path):
    names = ["007", "no", "null", "1e3", "Förder 1", "a: b # c", " $x$ "]
    tasks = [RobotTask(name, Pose(1e-7, 2), Pose(0.1, 1e22, -3) if name != "no" else None) for name in names]
    write_tasks(tmp_path / "tasks.yaml", tasks)
    assert read_tasks(tmp_path / "tasks.yaml") == tasks


@pytest.mark.parametrize("text", ["robots: []", "robots:", "format: 1\nrobots: ~"])
def test_empty_fleet_in_a_file(tmp_path, text):
    assert read(tmp_path, "tasks.yaml", text) == []


def test_scenario_takes_the_first_rows_and_must_fit_its_map(tmp_path):
    read(tmp_path, "grid.scen", SAMPLES["grid.scen"].replace("grid.map", "my map 2.map"))
    path = tmp_path / "grid.scen"
    assert read_movingai_scenario(path, 1) == ([(0, 0)], [(3, 1)])
    with pytest.raises(InvalidInput, match="has 2 robots, not the 3 asked for"):
        read_movingai_scenario(path, 3)
    with pytest.raises(InvalidInput, match="line 2: the row is for a map of 10 x 2, not 1 x 1"):
        read_movingai_scenario(path, grid=Grid([[True]]))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (
            "tasks.yaml",
            "    goal:",
            "    gaol:",
            "line 4: robot number 1: unknown key 'gaol'; did you mean 'goal'",
        ),
        ("tasks.yaml", "robots", "robot", "line 1: unknown key 'robot'; did you mean 'robots'"),
        ("tasks.yaml", "    goal:", "    Start:", "line 4: robot number 1: the key 'start' is given twice"),
        ("tasks.yaml", "2.5]", "2,5, 0]", r"line 3: robot 'Förder 1', start: expected \[x, y\] or"),
        ("tasks.yaml", "2.5]", ".nan]", "line 3: robot 'Förder 1', start: '.nan' is not a finite number"),
        (
            "tasks.yaml",
            "2.5]",
            "2.5m]",
            "line 3: robot 'Förder 1', start: expected a number, but found '2.5m'",
        ),
        ("tasks.yaml", "2.5]", "2.5", "line 4: not valid YAML"),
        ("tasks.yaml", "name: no", "name: 007", "line 6: .*robot number 2 is called '007' too"),
        ("tasks.yaml", "name: no, ", "", "line 6: robot number 3: the key 'name' is missing"),
        ("tasks.yaml", "robots:", "format: 2\nrobots:", "line 1: format: .* reads format 1"),
        ("tasks.yaml", "robots:", "robots: []\n---\nrobots:", "line 3: a second YAML document"),
        ("grid.map", "height", "heigth", "line 2: expected type, height, width or map, but found 'heigth'"),
        ("grid.map", "..@.T", "..@T", "line 5: the row has 9 cells, but the width is 10"),
        ("grid.map", "W", "?", r"line 6: '\?' in column 8 is not terrain"),
        ("grid.map", "height 2", "height 3", "has 2 rows, but its height is 3"),
        ("grid.map", "height 2", "height 1", "line 6: the map has more rows"),
        ("grid.scen", "\t3\t1", "\t3.5\t1", "line 2: the goal x must be a whole number, not '3.5'"),
        ("grid.scen", "\t4.5", "", "line 2: expected 9 columns"),
        ("plan.json", "[3, 4, 0.5]", "[3, 4]", "robot 'Förder 1', path, pose 2: expected 3 numbers"),
        ("plan.json", "2.5", "NaN", "pose 1: nan is not a finite number"),
        ("plan.json", "2.5", "true", "pose 1: expected a number"),
        ("plan.json", '"cost"', '"cots"', "did you mean 'cost'"),
        ("plan.json", "0.5,\n", "0.5\n", "line 5: not valid JSON"),
    ],
)
def test_mistake_is_named_with_its_file_and_place(tmp_path, name, old, new, message):
    with pytest.raises(InvalidInput, match=re.escape(name) + ".*" + message):
        read(tmp_path, name, SAMPLES[name].replace(old, new, 1))


@pytest.mark.parametrize(
    "content",
    ["robots:\n- {name: Робот, start: [1, 1]}".encode("cp1251"), "robots:\n- name: ö ".encode() + b"\xf6"],
)
def test_unknown_or_mixed_encoding_is_not_guessed(tmp_path, content):
    with pytest.raises(InvalidInput, match=r"line 2: .* save it as UTF-8"):
        read(tmp_path, "tasks.yaml", content)


@pytest.mark.parametrize("name", SAMPLES)
def test_missing_empty_binary_and_oversized_files(tmp_path, name):
    for path, message in ((tmp_path / name, "No such file"), (tmp_path, "Is a directory")):
        with pytest.raises(InvalidInput, match=message):
            READERS[name](path)
    for content, message in ((b" \n", "is empty"), (b"\x89PNG\r\n\x00\x00\x01", "is not a text file")):
        with pytest.raises(InvalidInput, match=message):
            read(tmp_path, name, content)
    os.truncate(tmp_path / name, 257 << 20)
    with pytest.raises(InvalidInput, match="is larger than"):
        READERS[name](tmp_path / name)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        pytest.param("tasks.yaml", "robots: " + "[" * 20 + "]" * 20, id="nested YAML"),
        pytest.param("tasks.yaml", "[" * 100_000, id="endless YAML"),
        pytest.param("plan.json", "[" * 1_000_000, id="nested JSON"),
        pytest.param(
            "tasks.yaml", "robots: [&a {name: a, start: [1, 1]}" + ", *a" * 10_000 + "]", id="fleet"
        ),
        pytest.param("grid.scen", "0 m 1 1 0 0 0 0 0\n" * 10_001, id="scenario"),
        pytest.param("grid.map", "height 40000\nwidth 40000\nmap\n", id="grid"),
    ],
)
def test_past_the_limits(tmp_path, name, content):
    with pytest.raises(InvalidInput) as raised:
        read(tmp_path, name, content)
    assert raised.value.faults[0].code == ErrorCode.TOO_LARGE


def test_aliases_do_not_multiply(tmp_path):
    levels = "".join(f"l{n + 1}: &l{n + 1} [{', '.join([f'*l{n}'] * 9)}]\n" for n in range(30))
    assert read(tmp_path, "map.yaml", SAMPLES["map.yaml"] + "l0: &l0 [*l0]\n" + levels).resolution == 0.5


def test_output_is_whole_or_absent(tmp_path):
    path = tmp_path / "plan.json"
    path.write_text("old")
    path.chmod(0o640)
    with pytest.raises(KeyboardInterrupt), atomic_output(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["plan.json"])
    (tmp_path / "link").symlink_to(path)
    with atomic_output(tmp_path / "link") as file:
        file.write(b"new")
        assert path.read_text() == "old"
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o640)


def test_output_to_a_pipe_goes_through_it(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    received = []
    reader = threading.Thread(target=lambda: received.append(pipe.read_bytes()), daemon=True)
    reader.start()
    with atomic_output(pipe) as file:
        file.write(b"plan")
    reader.join(30)
    assert received == [b"plan"]
