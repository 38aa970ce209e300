"""The manual's page on sites, followed as a user would."""

import json
import re
import shlex
from pathlib import Path

import pytest

from coopath_core.cli.main import main

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs" / "site.md").read_text(encoding="utf-8")
RULES = re.search(r'^SITE="(.*)"$', PAGE, re.MULTILINE)[1]


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)


def run(command, rules=RULES, more=""):
    line = re.search(rf"^coopath ({command} .*)$", PAGE, re.MULTILINE)[1]
    return main(shlex.split(f"{line.replace('$SITE', rules)} {more}"))


def test_the_plan_passes_its_check_and_has_three_sizes():
    assert run("plan", more="--work-limit 100000") == run("check") == 0
    plan = json.loads(Path("plan.json").read_text())
    assert {(robot["radius"], robot["max_speed"]) for robot in plan["robots"]} == {
        (0.15, 1),
        (0.25, 0.5),
        (0.45, 0.4),
    }
    assert plan["notes"] == []


def test_a_plan_made_without_the_rules_fails_the_check_of_each():
    assert (
        main(
            shlex.split(
                "plan examples/warehouse.yaml examples/site/tasks.yaml --work-limit 100000 -o plan.json"
            )
        )
        == 0
    )
    files = re.findall(r"--\S+ examples\S+", RULES)
    assert run("check", "") == 0
    assert [run("check", rule) for rule in files] == [1, 1, 1]


def test_the_python_example_runs():
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    assert len(names["plan"].names) == 6


def test_the_quoted_lines_are_in_the_example_files():
    tasks, parameters = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)
    for quoted, name in ((tasks, "tasks.yaml"), (parameters, "fleet.yaml")):
        assert set(quoted.splitlines()) <= set(Path("examples/site", name).read_text().splitlines())
