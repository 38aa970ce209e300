"""Problems from a folder of MovingAI files: `<map>.map` and `<map>-random-<number>.scen`."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from coopath_core import Instance, InvalidInput, Rules
from coopath_core.bench.measure import Problem, describe_rules
from coopath_core.bench.runs import Job
from coopath_core.formats import read_movingai_map, read_movingai_scenario
from coopath_core.formats.files import file_error


@dataclass(frozen=True)
class Scenario:
    """The first `robots` rows of one scenario file."""

    map_name: str
    number: int
    map_file: Path
    scenario_file: Path
    problem: Problem

    def job(self, variant_name: str, deadline: float, seed: int) -> Job:
        robots, rules = len(self.problem.starts), describe_rules(self.problem.rules)
        return Job(self.map_name, self.number, robots, rules, variant_name, deadline, seed)


def load_scenario(folder: Path, map_name: str, number: int, robots: int, rules: Rules) -> Scenario:
    map_file = _find(folder, f"{map_name}.map")
    scenario_file = _find(folder, f"{map_name}-random-{number}.scen")
    grid = read_movingai_map(map_file)
    starts, goals = read_movingai_scenario(scenario_file, robots, grid=grid)
    try:
        Instance(grid, starts, goals, rules)
    except InvalidInput as error:
        raise file_error(scenario_file, str(error), code=error.faults[0].code) from error
    problem = Problem(grid.free.tolist(), starts, goals, rules)
    return Scenario(map_name, number, map_file, scenario_file, problem)


def _find(folder: Path, name: str) -> Path:
    """The published archives unpack maps and scenarios into folders of their own."""
    for place in (folder, *sorted(folder.glob("*/"))):
        if (place / name).is_file():
            return place / name
    raise file_error(folder, f"there is no {name} in this folder or one level below")
