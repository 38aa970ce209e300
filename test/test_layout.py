"""The order of the layers is in .importlinter, which scripts/test enforces."""

from collections import Counter
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def test_no_source_folder_has_more_than_14_files():
    files = Counter(
        str(path.parent.relative_to(ROOT))
        for package in ("coopath_core", "coopath_ros")
        for path in (ROOT / package).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    )
    assert files["coopath_core/verify"] > 1
    assert {folder: count for folder, count in files.items() if count > 14} == {}
