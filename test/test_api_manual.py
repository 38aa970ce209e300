import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import coopath_core

ROOT = Path(__file__).resolve().parents[1]
PAGE = (ROOT / "docs" / "python-api.md").read_text()


@pytest.mark.parametrize(
    "example", re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL), ids=["grid", "metres"]
)
def test_the_examples_run_and_their_assertions_hold(example, monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    exec(example, names)
    assert names["plan"].has_paths


def test_every_public_name_is_documented():
    assert [name for name in coopath_core.__all__ if not re.search(rf"`{name}\b", PAGE)] == []


def test_the_solvers_need_numpy_alone():
    program = "import sys, coopath_core; print(sorted({name.split('.')[0] for name in sys.modules}))"
    loaded = ast.literal_eval(subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True))
    assert "numpy" in loaded
    assert {"scipy", "PIL", "yaml", "matplotlib", "rclpy"}.isdisjoint(loaded)
