from pathlib import Path

import pytest

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    """Benchmarks, real maps and reference answers, which live beside the checkout and not in it."""
    if not SHARED_DATA.is_dir():
        pytest.skip("no reference data in ../shared/data")
    return SHARED_DATA
