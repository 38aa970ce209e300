from dataclasses import replace
from statistics import fmean

import pytest
from PIL import Image

from coopath_core import Rules
from coopath_core.bench.measure import Problem
from coopath_core.bench.runs import Job, Outcome, Run, RunLog
from coopath_core.bench.thesis import experiments as thesis
from coopath_core.bench.thesis import problems as thesis_problems
from coopath_core.bench.thesis.experiments import ThesisBenchmark
from coopath_core.bench.thesis.problems import FLEET_SIZES, generate
from coopath_core.bench.thesis.results import ThesisResults
from coopath_core.bench.thesis.settings import PRESETS
from coopath_core.bench.thesis.variants import AA, LB, MGS


def flood(free, cell):
    reached, frontier = {cell}, [cell]
    for x, y in frontier:
        for near in ((x + dx, y + dy) for dx in (-1, 0, 1) for dy in (-1, 0, 1)):
            if near not in reached and min(near) >= 0 and max(near) < 32 and free[near[1]][near[0]]:
                reached.add(near)
                frontier.append(near)
    return reached


@pytest.mark.parametrize("family", FLEET_SIZES)
def test_problems_follow_the_thesis(family):
    problems = [generate(family, number, seed=1) for number in range(40)]
    fewest, most = FLEET_SIZES[family]
    sizes = [len(problem.instance().starts) for problem in problems]
    assert fewest <= min(sizes) < (fewest + most) / 2 < max(sizes) <= most
    cells = [cell for problem in problems for row in problem.free for cell in row]
    assert len(cells) == 40 * 32 * 32
    assert fmean(cells) == pytest.approx(0.8, abs=0.01)
    assert generate(family, 7, seed=1) == problems[7] != generate(family, 7, seed=2)


def test_goals_are_reachable_where_obstacles_split_the_floor(monkeypatch):
    monkeypatch.setattr(thesis_problems, "_OBSTACLE_CHANCE", 0.5)
    for number in range(10):
        problem = generate("small", number, seed=0)
        region = flood(problem.free, problem.starts[0])
        assert len(region) < sum(map(sum, problem.free))
        assert region >= {*problem.starts, *problem.goals}


def reference_run(number, variant, status, seconds=0.1, **figures):
    limit = 1.0 if variant in ("optimal", "AA") else PRESETS["quick"].long_limit
    return Run(Job("reference", number, 20, "", variant, limit, 0), Outcome(status, seconds, 100, **figures))


WORKED_EXAMPLE = [
    reference_run(0, "optimal", "optimal", cost=104),
    reference_run(1, "optimal", "optimal", cost=100),
    reference_run(2, "optimal", "optimal", cost=110, seconds=1.01),
    reference_run(3, "optimal", "solved", cost=120),
    reference_run(0, "MGS2", "solved", cost=107),
    reference_run(1, "MGS2", "solved", cost=100),
    reference_run(2, "MGS2", "solved", cost=150),
    reference_run(0, "AA", "solved", 1.01, cost=105, first_plan_seconds=0.2, curve=((0.2, 109), (0.6, 105))),
    reference_run(0, "LB3", "bound", lower_bound=103),
    reference_run(1, "LB3", "bound", lower_bound=100),
]


def test_quantities_of_a_worked_example():
    results = ThesisResults(WORKED_EXAMPLE)
    assert results.optima == {0: 104, 1: 100}
    assert results.extra_moves(MGS[2]) == {0: 3, 1: 0}
    assert results.extra_moves(AA) == {0: 1}
    assert [results.extra_moves_at(AA, seconds) for seconds in (0.1, 0.5, 1)] == [{}, {0: 5}, {0: 1}]
    assert results.gap_closed(LB[3]) == {0: 0.75}


def test_the_summary_gives_sample_sizes_and_ignores_other_seeds_and_limits():
    job, outcome = reference_run(0, "MGS2", "solved", cost=999)
    strays = [Run(job._replace(seed=1), outcome), Run(job._replace(limit=9.0), outcome)]
    benchmark = ThesisBenchmark(PRESETS["quick"], ())
    summary = "\n".join(benchmark.summarise(benchmark.select(WORKED_EXAMPLE + strays)))
    assert "| under 1 | 1.500 (n = 2) |" in summary
    assert "| below 0 | -2.000 (n = 1) |" in summary
    assert "| over 70% | 75.0% (n = 1) |" in summary
    assert "50.00% (2 of 4) of those drawn" in summary


def test_every_experiment_runs_and_a_stopped_run_goes_on(bench, tmp_path, monkeypatch):
    free = [[mark == "." for mark in row] for row in ("@.@@@", ".....")]
    passing = Problem(free, [(0, 1), (4, 1)], [(4, 1), (0, 1)], Rules.thesis())
    walled_off = replace(passing, free=[[False] * 5, [True, True, False, True, True]])
    monkeypatch.setattr(thesis, "generate", lambda _, number, __: walled_off if number == 1 else passing)
    command = ["thesis", "--instances", 3, "--sample", 2, "--limit", 30, "--reference-limit", 30]
    command += ["--long-limit", 30]
    results = tmp_path / "out" / "thesis.csv"

    assert bench(*command, "--stop-after", 1e-9)[0] == 3
    beginning = results.read_text()
    assert len(beginning.splitlines()) == 2
    code, summary, _ = bench(*command)

    assert code == 0, summary
    assert results.read_text().startswith(beginning)
    runs = RunLog(results).runs()
    assert len(runs) == len(results.read_text().splitlines()) - 1
    assert list(ThesisResults(runs).optima) == [0, 2, 3]
    assert summary == results.with_suffix(".md").read_text(encoding="utf-8")
    assert "explored | about 16% |" in summary
    for name in ("S+SID", "OD+ID, RRA*", "MGS5", "MGS2, weight 1.5", "LB5", "restarting, long"):
        assert f"| {name} |" in summary
    for number in ("2.4", "2.5", "3.1", "3.2", "3.3", "3.4", "3.5", "3.6"):
        with Image.open(tmp_path / "out" / f"figure-{number}.png") as picture:
            assert len(picture.getcolors(10**6)) > 2


def test_a_hopeless_reference_limit_ends_with_advice(bench, monkeypatch):
    monkeypatch.setattr(thesis, "_MOST_MISSES_IN_A_ROW", 3)
    code, _, complaint = bench("thesis", "--experiments", "bounds", "--reference-limit", 1e-6)
    assert code == 2
    assert "raise --reference-limit" in complaint
