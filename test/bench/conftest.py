import pytest

from coopath_core.cli.main import main

CROSSING_MAP = "type octile\nheight 3\nwidth 4\nmap\n@.@@\n....\n@.@@\n"
CROSSING_TRIPS = [(0, 1, 3, 1), (1, 0, 1, 2)]


@pytest.fixture
def crossing(tmp_path):
    """A MovingAI folder. Two robots with trips of 3 and 2 meet at a crossing, so the optimum is 6."""
    folder = tmp_path / "movingai"
    (folder / "scen-random").mkdir(parents=True)
    (folder / "crossing.map").write_text(CROSSING_MAP)
    rows = ["\t".join(map(str, (0, "crossing.map", 4, 3, *trip, 0))) for trip in CROSSING_TRIPS]
    (folder / "scen-random" / "crossing-random-1.scen").write_text("\n".join(["version 1", *rows, ""]))
    return folder


@pytest.fixture
def bench(tmp_path, capsys):
    """Runs `coopath bench` into tmp_path/out; returns the exit code, standard output and standard error."""

    def run(*words):
        try:
            code = main(["bench", *map(str, words), "--out", str(tmp_path / "out")])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run
