"""The counterparts of the thesis's figures 2.4, 2.5 and 3.1 to 3.6."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from statistics import fmean

import numpy as np

from coopath_core.bench.charts import panels
from coopath_core.bench.measure import Variant
from coopath_core.bench.thesis import variants
from coopath_core.bench.thesis.results import ThesisResults
from coopath_core.bench.thesis.variants import AA, HCA, LB, MGS, OPTIMAL


def draw_figures(results: ThesisResults, folder: Path) -> None:
    """Figures whose experiment has not been run are left out."""
    plain = [variant for variant in variants.SEARCHES if variant not in variants.REFINEMENTS]
    planners = [HCA, *MGS.values()]
    for number, title, family, contestants in (
        ("2.4", "Optimal searches, 2 to 60 robots", "small", [*plain, OPTIMAL, HCA]),
        ("3.1", "Approximations, 20 to 250 robots", "large", [HCA, MGS[1], MGS[2]]),
        ("3.2", "Approximations, reference problems", "reference", planners),
        ("3.5", "Lower bounds, reference problems", "reference", list(LB.values())),
    ):
        _running_times(results, folder / f"figure-{number}.png", title, family, contestants)
    _subproblems(results, folder / "figure-2.5.png")
    _anytime(results, folder / "figure-3.4.png")
    extra, closed = "Mean extra moves over the optimum", "Mean % closed of the gap from heuristic to optimum"
    _bars(
        results, folder / "figure-3.3.png", extra, [*planners, *variants.WEIGHTED_MGS], results.extra_moves, 1
    )
    _bars(results, folder / "figure-3.6.png", closed, list(LB.values()), results.gap_closed, 100)


def _running_times(
    results: ThesisResults, path: Path, title: str, family: str, contestants: Sequence[Variant]
) -> None:
    contestants = results.present(family, contestants)
    if not contestants:
        return
    if contestants[0] in LB.values():
        contestants = [*contestants, OPTIMAL]
    with panels(path) as (axes,):
        for variant in contestants:
            times = sorted(1000 * run.outcome.seconds for run in results.solved(family, variant).values())
            # The draws that `optimal` failed are not reference problems.
            tried = len(
                times if (family, variant) == ("reference", OPTIMAL) else results.tried(family, variant)
            )
            ranks = [100 * (rank + 1) / tried for rank in range(len(times))]
            axes.plot(ranks, times, ".-", markersize=3, label=f"{variant.name}: {len(times)} of {tried}")
        axes.set(title=title, xlabel="% of problems solved, quickest first", ylabel="Running time (ms)")
        axes.set_xlim(0, 101)
        if any(results.solved(family, variant) for variant in contestants):
            axes.set_yscale("log")


def _subproblems(results: ThesisResults, path: Path) -> None:
    contestants = results.present("subproblem", (variants.OD, variants.STANDARD))
    if not contestants:
        return
    with panels(path) as (axes,):
        for variant, style in zip(contestants, ("o-", "s--")):
            counts = results.solved_by_size(variant)
            shares = [100 * solved / tried for solved, tried in counts.values()]
            axes.plot(list(counts), shares, style, label=variant.name)
        axes.set_xticks(list(counts))
        axes.set_xticklabels([f"{size}\nn = {tried}" for size, (_, tried) in counts.items()])
        axes.set(title="Largest subproblems of independence detection", xlabel="Robots", ylabel="% solved")
        axes.set_ylim(-3, 103)


def _bars(
    results: ThesisResults,
    path: Path,
    title: str,
    contestants: Sequence[Variant],
    score: Callable[[Variant], Mapping[int, float]],
    scale: float,
) -> None:
    sample = results.tried_by_all("reference", contestants)
    means = {}
    for variant in contestants:
        if scores := [value for number, value in score(variant).items() if number in sample]:
            means[variant.name.replace(", ", "\n") + f"\nn = {len(scores)}"] = scale * fmean(scores)
    if means:
        with panels(path) as (axes,):
            axes.bar_label(axes.bar(list(means), list(means.values())), fmt="%.2f")
            axes.set_title(title)
            axes.tick_params(axis="x", labelsize="small")


def _anytime(results: ThesisResults, path: Path) -> None:
    candidates = (AA, variants.AA_LONG, variants.RESTARTING)
    contestants = [variant for variant in candidates if results.extra_moves(variant)]
    if not contestants:
        return
    with panels(path) as (axes,):
        for variant in contestants:
            runs = list(results.solved("reference", variant).values())
            # A mean over a growing set of problems would rise as the hard ones join it.
            all_planned = max(run.outcome.curve[0][0] for run in runs)
            times = np.geomspace(all_planned, max(all_planned, runs[0].job.limit), 80).clip(min=all_planned)
            means = [fmean(results.extra_moves_at(variant, seconds).values()) for seconds in times]
            axes.plot(1000 * times, means, label=f"{variant.name} (n = {len(runs)})")
        if mgs2 := results.extra_moves(MGS[2]):
            axes.axhline(fmean(mgs2.values()), color="grey", linestyle="--", label=f"MGS2 (n = {len(mgs2)})")
        axes.set(title="Anytime quality, once every problem has a plan", xlabel="Time (ms)", xscale="log")
        axes.set_ylabel("Mean extra moves over the optimum")
        axes.set_ylim(bottom=0)
