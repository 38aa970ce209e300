import csv
import os
import sys

import pytest

from coopath_core import Rules
from coopath_core.bench.measure import sum_of_distances
from coopath_core.bench.runs import RunLog
from coopath_core.bench.scenarios import load_scenario

CASE = ("--cases", "crossing:2", "--scenarios", 1)
VALID_STEPS = "0:(0,1),(1,0),\n1:(0,1),(1,1),\n2:(1,1),(1,2),\n3:(2,1),(1,2),\n4:(3,1),(1,2),\n"
COLLIDING_STEPS = "0:(0,1),(1,0),\n1:(1,1),(1,1),\n2:(2,1),(1,2),\n3:(3,1),(1,2),\n"
LACAM3_HEAD = "solved=1\nsoc=6\ncomp_time=30020\ncomp_time_initial_solution=40\nsolution=\n"
LNS2_RESULT = "runtime,solution cost,runtime of initial solution,preprocessing runtime\n30.25,6,29.75,0.5\n"
LNS2_FILES = {
    "result-LNS.csv": LNS2_RESULT,
    "progress-LNS.csv": "sum of costs,runtime\n8,29.75\n8,29.9\n6,30\n",
    "paths.txt": "Agent 0:(1,0)->(1,0)->(1,1)->(1,2)->(1,3)->\nAgent 1:(0,1)->(1,1)->(2,1)->\n",
}


def scripted_peer(path, files):
    """An executable that leaves these files behind, and fails unless it is confined to one core."""
    lines = [f"#!{sys.executable}", "import os, pathlib", "assert len(os.sched_getaffinity(0)) == 1"]
    lines += [f"pathlib.Path({name!r}).write_text({text!r})" for name, text in files.items()]
    path.write_text("\n".join(lines))
    path.chmod(0o755)
    return path


def outcomes(tmp_path):
    return {job.variant: outcome for job, outcome in RunLog(tmp_path / "out" / "movingai.csv").runs()}


def test_side_by_side(bench, crossing, tmp_path):
    lacam3 = scripted_peer(tmp_path / "lacam3", {"result.txt": LACAM3_HEAD + VALID_STEPS})
    lns2 = scripted_peer(tmp_path / "lns", LNS2_FILES)
    cores = os.sched_getaffinity(0)
    code, summary, _ = bench(
        "movingai", crossing, *CASE, "--deadline", 30, "--lacam3", lacam3, "--lns2", lns2
    )
    assert code == 0, summary
    assert "| anytime | 1 of 1 |  | 1.2000 | 1.2000 | 1.2000 |" in summary
    assert "| lacam3 | 1 of 1 |  | 1.2000 | - | - | 0.040 | 20 | - |" in summary
    assert "| lacam3-first |" in summary
    # On time by its own clock, but not once its distance tables are counted.
    assert "| MAPF-LNS2 | 0 of 1 | 1 | 1.2000 | - | - | 30.250 | 750 | - |" in summary
    measured = outcomes(tmp_path)
    assert measured["MAPF-LNS2"].curve == ((30.25, 8), (30.5, 6))
    assert measured["anytime"].curve[-1][1] == 6
    assert measured["anytime"].peak_mb > 5
    assert (tmp_path / "out" / "cost-against-time.png").read_bytes().startswith(b"\x89PNG")
    assert os.sched_getaffinity(0) == cores


def test_the_newer_peers(bench, crossing, tmp_path):
    head = LACAM3_HEAD.replace("comp_time_initial_solution", "comp_time_init")
    guidance = "local_guidance=\nstep0:\nagent0:(0,1),(1,1),\n"
    lg_lacam = scripted_peer(tmp_path / "lg", {"result.txt": head + VALID_STEPS + guidance})
    tackle = scripted_peer(tmp_path / "tackle", LNS2_FILES)
    code, summary, _ = bench(
        "movingai", crossing, *CASE, "--deadline", 30, "--lg-lacam", lg_lacam, "--tackle", tackle
    )
    assert code == 0, summary
    for window in (10, 20):
        assert f"| LG-LaCAM-{window} | 1 of 1 |  | 1.2000 | - | - | 0.040 |" in summary
    assert "| TACKLE | 0 of 1 | 1 | 1.2000 |" in summary


@pytest.mark.parametrize(("deadline", "status"), [(0.001, "timeout"), (30, "crashed")])
def test_a_peer_that_exits_without_a_plan_has_failed_unless_its_time_was_up(
    bench, crossing, tmp_path, deadline, status
):
    lg_lacam = scripted_peer(tmp_path / "lg", {})
    lg_lacam.write_text(lg_lacam.read_text() + "\nraise SystemExit(1)")
    bench("movingai", crossing, *CASE, "--deadline", deadline, "--lg-lacam", lg_lacam)
    assert outcomes(tmp_path)["LG-LaCAM-10"].status == status


def test_a_colliding_or_silent_peer_is_a_fault(bench, crossing, tmp_path):
    lacam3 = scripted_peer(tmp_path / "lacam3", {"result.txt": LACAM3_HEAD + COLLIDING_STEPS})
    lns2 = scripted_peer(tmp_path / "lns", {})
    code, summary, _ = bench(
        "movingai", crossing, *CASE, "--deadline", 30, "--lacam3", lacam3, "--lns2", lns2
    )
    assert code == 1
    assert "| lacam3 | 0 of 1 |  | - |" in summary
    assert "3 faults" in summary
    assert [outcomes(tmp_path)[name].status for name in ("lacam3", "MAPF-LNS2")] == ["invalid", "crashed"]


def test_the_rules_reach_the_solver(bench, crossing, tmp_path):
    assert (
        bench("movingai", crossing, *CASE, "--deadline", 30, "--solver", "optimal", "--no-following")[0] == 0
    )
    assert outcomes(tmp_path)["optimal"].cost == 7


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (("--cases", "crossing"), "such as"),
        (("--cases", "crossing:0"), "above 0"),
        (("--cases", "crossing:3"), "crossing-random-1.scen"),
        (("--cases", "absent:2"), "absent.map"),
        (("--scenarios", 2), "crossing-random-2.scen"),
        (("--deadline", "nan"), "above 0"),
        (("--lns2", "/no/such/file"), "not an executable"),
        (("--lns2", sys.executable, "--no-following"), "default rules"),
        (("--lacam3", sys.executable, "--deadline", 0.5), "whole seconds"),
        (("--core", 10**6), "--core"),
        (("--report-only",), "nothing to report"),
    ],
)
def test_bad_input_is_named(bench, crossing, words, complaint):
    code, _, error = bench("movingai", crossing, *CASE, *words)
    assert code == 2
    assert complaint in error


@pytest.mark.parametrize(
    ("rows", "code", "message"),
    [
        ("map,scen,agents,optimal_soc\ncrossing,1,2,6\ncrossing,1,1,3\n", 0, "| all |  | 100.00% (2 of 2) |"),
        ("map,scen,agents,optimal_soc\ncrossing,1,2,5\n", 1, "cost 6 called optimal, but a plan of cost 5"),
        ("map,scen,agents,optimal_soc\ncrossing,1,2,7\n", 1, "cost 6 is below the listed optimum 7"),
        ("map,scen,agents,optimal_soc\ncrossing,1,2\n", 2, "line 2: optimal_soc must be a whole number"),
        ("map,scen,robots,optimal_soc\n", 2, "line 1: the header lacks agents"),
    ],
)
def test_listed_optima(bench, crossing, tmp_path, rows, code, message):
    (tmp_path / "optima.csv").write_text(rows)
    result = bench("optimal", crossing, tmp_path / "optima.csv", "--deadline", 30)
    assert result[0] == code
    assert message in result[1] + result[2]


def test_sums_of_distances_are_the_published_ones(shared_data):
    for row in list(csv.DictReader((shared_data / "movingai_optimal.csv").read_text().splitlines()))[::6]:
        scenario = load_scenario(
            shared_data / "movingai", row["map"], int(row["scen"]), int(row["agents"]), Rules()
        )
        assert sum_of_distances(scenario.problem.instance()) == int(row["lower_bound"])
