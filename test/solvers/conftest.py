import pytest

from coopath_core.search.single import planner


@pytest.fixture(params=["small-map search", "large-map search"])
def either_search(request, monkeypatch):
    if request.param == "large-map search":
        monkeypatch.setattr(planner, "LARGEST_BIT_PARALLEL_MAP", 0)
