"""The manual's tables must say what the code does."""

import re
from pathlib import Path

import pytest

from coopath_core import ErrorCode
from coopath_core.cli.problems import METRIC
from coopath_core.floor import limits
from coopath_core.formats import movingai, read_tasks, route_graph, syntax
from coopath_core.pipeline import PlannerSettings

DOCS = Path(__file__).resolve().parents[2] / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def test_every_error_code_is_listed_with_its_number_and_what_to_do():
    rows = re.findall(r"^\| `([A-Z_]+)` \| (\d+) \|.+\| \w.+ \|$", page("errors.md"), re.MULTILINE)
    assert sorted(rows) == sorted((code.name, str(code.value)) for code in ErrorCode)


@pytest.mark.parametrize("name", METRIC)
def test_map_setting_is_listed_with_its_default(name):
    default = str(getattr(PlannerSettings(), name)).lower()
    assert re.search(rf"^\| `{name}` \| `?{re.escape(default)}[` ]", page("maps.md"), re.MULTILINE)


def test_every_limit_is_stated():
    for module in (limits, movingai, route_graph, syntax):
        for name in filter(lambda name: name.startswith("MAX_"), vars(module)):
            value = int(getattr(module, name))
            stated = f"{value >> 20} MB" if name.endswith("_BYTES") else f"{value:,}"
            assert re.search(rf"(?<![\d,]){stated}(?!,?\d)", page("limits.md")), name


def test_example_task_file_reads(tmp_path):
    (tmp_path / "tasks.yaml").write_text(
        re.search("```yaml\n(.*?)```", page("files.md"), re.DOTALL)[1], "utf-8"
    )
    assert [task.name for task in read_tasks(tmp_path / "tasks.yaml")] == ["r1", "007", "Förder 1"]
