from dataclasses import replace

import pytest

from coopath_core import InvalidInput, Rules
from coopath_core.bench import measure
from coopath_core.bench.report import find_faults, problem_key
from coopath_core.bench.runs import Job, Outcome, OutOfTime, Run, RunLog

JOB = Job("small", 0, 2, "4-connected", "OD+ID, RRA*", 0.1, 0)
FULL = Outcome("solved", 0.25, 5, 7, 6, 0.125, 10, 20, 41.5, (0, 1), ((0.125, 8), (0.25, 7)), 'a "b", c', 0.5)
BARE = Outcome("timeout", 1.0, 5)


def never():
    raise AssertionError("measured twice")


def test_runs_come_back_from_the_file_and_are_not_measured_again(tmp_path):
    runs = [Run(JOB, FULL), Run(JOB._replace(limit=2.0), BARE)]
    log = RunLog(tmp_path / "runs.csv")
    for run in runs:
        log.obtain(run.job, lambda run=run: run.outcome)
    reopened = RunLog(tmp_path / "runs.csv")
    assert reopened.runs() == runs
    assert reopened.obtain(JOB, never) == FULL
    assert reopened.outdated == 0


def test_a_row_torn_at_any_byte_is_measured_again_and_no_other(tmp_path):
    path, second = tmp_path / "runs.csv", JOB._replace(problem=1)
    RunLog(path).obtain(JOB, lambda: BARE)
    first_row_end = path.stat().st_size
    RunLog(path).obtain(second, lambda: FULL)
    whole = path.read_bytes()
    for end in range(first_row_end, len(whole), 7):
        path.write_bytes(whole[:end])
        log = RunLog(path)
        log.obtain(JOB, never)
        log.obtain(second, lambda: FULL)
        assert path.read_bytes() == whole


@pytest.mark.parametrize("content", [b"my,own\nfigures,here", b"no line end", b"\xff\xfe\x00\n"])
def test_somebody_elses_file_is_refused_and_left_alone(tmp_path, content):
    path = tmp_path / "runs.csv"
    path.write_bytes(content)
    with pytest.raises(InvalidInput, match=r"runs\.csv, line 1"):
        RunLog(path)
    assert path.read_bytes() == content


def test_rows_from_other_solver_source_are_counted(tmp_path):
    path = tmp_path / "runs.csv"
    RunLog(path).obtain(JOB, lambda: BARE)
    path.write_text(path.read_text().rpartition(",")[0] + ",older\n")
    assert RunLog(path).outdated == 1


def test_each_sitting_measures_something_however_short(tmp_path):
    log = RunLog(tmp_path / "runs.csv", stop_after=0)
    assert log.obtain(JOB, lambda: BARE) == BARE
    with pytest.raises(OutOfTime):
        log.obtain(JOB._replace(problem=1), never)


@pytest.mark.parametrize(
    ("claim", "complaint"),
    [
        ({"lower_bound": 8}, "lower bound 8"),
        ({"status": "optimal", "cost": 8}, "cost 8 called optimal"),
        ({"status": "unsolvable"}, "called unsolvable"),
        ({"fault": "robots collide"}, "robots collide"),
    ],
)
def test_a_valid_plan_refutes_a_rivals_claim(claim, complaint):
    honest = Run(JOB, replace(BARE, status="solved", cost=7, lower_bound=7))
    (fault,) = find_faults([honest, Run(JOB._replace(variant="rival"), replace(BARE, **claim))])
    assert fault.startswith("rival on small 0")
    assert complaint in fault


def test_claims_are_not_compared_across_problems_or_rules():
    cheap, bound = Run(JOB, replace(BARE, cost=7)), replace(BARE, lower_bound=8)
    others = [Run(JOB._replace(problem=1), bound), Run(JOB._replace(rules="8-connected"), bound)]
    assert find_faults([cheap, *others]) == []
    assert "below the listed optimum 8" in find_faults([cheap], {problem_key(JOB): 8})[0]


@pytest.mark.parametrize("tampering", [{"cost": 1}, {"paths": [[(0, 0), (2, 0)]]}])
def test_a_solvers_word_is_not_taken(monkeypatch, tampering):
    problem = measure.Problem([[True] * 3], [(0, 0)], [(2, 0)], Rules())
    variant = measure.Variant("MGS1", "mgs")
    assert measure.measure(problem, variant, 30, 0).cost == 2
    plan = replace(measure.solve(problem.instance(), "mgs", 30), **tampering)
    monkeypatch.setattr(measure, "solve", lambda *_, **__: plan)
    outcome = measure.measure(problem, variant, 30, 0)
    assert (outcome.status, outcome.cost) == ("invalid", None)
    assert outcome.fault


def test_a_long_curve_keeps_its_ends_and_only_improvements():
    assert measure.thinned([(1, 9), (2, 9), (3, 10), (4, 8)]) == ((1, 9), (4, 8))
    curve = measure.thinned([(step, 5000 - step) for step in range(5000)])
    assert (curve[0], curve[-1]) == ((0, 5000), (4999, 1))
    assert len(curve) <= 201
