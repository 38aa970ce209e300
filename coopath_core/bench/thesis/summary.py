"""Markdown tables that set the measured figures beside the ones that the thesis quotes."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from statistics import median

import numpy as np

from coopath_core.bench.measure import Variant
from coopath_core.bench.report import figure, share, table
from coopath_core.bench.runs import Run
from coopath_core.bench.thesis import variants
from coopath_core.bench.thesis.results import ThesisResults
from coopath_core.bench.thesis.settings import ThesisSettings
from coopath_core.bench.thesis.variants import AA, HCA, LB, MGS, OD_ID, OPTIMAL

Row = Sequence[object]
_TIMES = ("Median ms", "Longest ms")
_CURVE_SECONDS = (0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 3.0, 5.0)


def summarise(results: ThesisResults, settings: ThesisSettings) -> list[str]:
    drawn = results.tried("reference", OPTIMAL)
    robots = [drawn[number].job.robots for number in results.optima]
    references = (
        f"Reference problems have 20 to 100 robots and were solved by optimal within "
        f"{settings.reference_limit:g} s: {share(len(robots), len(drawn))} of those drawn, with "
        f"{figure(robots, '.1f')} robots on average. The thesis allowed 40 s and kept 289 of 500. "
        f"MGS, HCA* and LB get {settings.long_limit:g} s on them."
    )
    compared = ("Figure", "Thesis", "Measured")
    return [
        table(
            f"Main results, seed {settings.seed}",
            compared,
            _main(results, settings),
            references * bool(drawn),
        ),
        table("Other figures that the thesis quotes", compared, _quoted(results)),
        table(
            f"Searches, 2 to 60 robots, {settings.limit:g} s",
            ("Variant", "Solved", *_TIMES),
            _searches(results),
            "Times are of the solved problems. optimal is the strengthened default; the others are plain.",
        ),
        table(
            "Refinements, relative to plain OD+ID on the problems that both solved",
            ("Variant", "Problems", "Time", "Nodes expanded", "Nodes generated", "Open / closed"),
            _refinements(results),
            "Ratios of totals; open / closed is (generated - expanded) / expanded of the variant itself. "
            "In the thesis, partial expansion halves time and takes open / closed from 7 to under 3.",
        ),
        table(
            f"Largest subproblems solved in {2 * settings.limit:g} s",
            ("Robots", "OD", "S"),
            _subproblems(results),
        ),
        *_approximations(results),
        table(
            "Mean extra moves against time",
            ("Seconds", *(variant.name for variant in _anytime(results))),
            _curves(results),
            "n counts the reference problems with a plan by then. The long runs are on the sample.",
        ),
    ]


def _mean(values: Collection[float], form: str) -> str:
    return f"{figure(values, form)} (n = {len(values)})"


def _solved(results: ThesisResults, family: str, variant: Variant) -> str:
    return share(len(results.solved(family, variant)), len(results.tried(family, variant)))


def _milliseconds(runs: dict[int, Run], sample: Collection[int]) -> list[float]:
    return [1000 * run.outcome.seconds for number, run in runs.items() if number in sample]


def _timing(results: ThesisResults, family: str, variant: Variant, sample: Collection[int]) -> Row:
    times = _milliseconds(results.solved(family, variant), sample)
    return (
        variant.name,
        share(len(times), len(sample)),
        figure(times, ".1f", median),
        figure(times, ".0f", max),
    )


def _main(results: ThesisResults, settings: ThesisSettings) -> Iterator[Row]:
    limit = f"{settings.limit:g} s"
    for family, robots, variant, thesis in (
        ("small", "2 to 60", OPTIMAL, "90.45%"),
        ("large", "20 to 250", MGS[1], "nearly all"),
        ("large", "20 to 250", MGS[2], "more than HCA*"),
        ("large", "20 to 250", HCA, "just over half"),
    ):
        if results.tried(family, variant):
            yield (
                f"{variant.name}, {robots} robots, solved in {limit}",
                thesis,
                _solved(results, family, variant),
            )
    for variant in results.present("large", (MGS[2], HCA)):
        runs, half = results.tried("large", variant).values(), settings.limit / 2
        early = sum(
            run.outcome.first_plan_seconds is not None and run.outcome.first_plan_seconds <= half
            for run in runs
        )
        yield f"{variant.name}, 20 to 250 robots, with a plan by {half:g} s", "", share(early, len(runs))
    mgs2, anytime = results.extra_moves(MGS[2]), results.extra_moves(AA)
    if mgs2:
        yield "MGS2, mean extra moves over the optimum", "under 1", _mean(mgs2.values(), ".3f")
    if anytime:
        yield f"AA at {limit}, mean extra moves", "below MGS2", _mean(anytime.values(), ".3f")
    if mgs2 and anytime and mgs2.keys() != anytime.keys():
        differences = [anytime[number] - mgs2[number] for number in mgs2.keys() & anytime.keys()]
        yield "AA minus MGS2 where both have a plan", "below 0", _mean(differences, ".3f")
    for size, thesis in ((2, "nearly 50%"), (3, "over 70%")):
        if closed := results.gap_closed(LB[size]):
            label = f"LB{size}, mean share closed of the gap from heuristic to optimum"
            yield label, thesis, _mean(closed.values(), ".1%")


def _quoted(results: ThesisResults) -> Iterator[Row]:
    yield from _optimal_against_hca(results)
    for variant in results.present("small", (OPTIMAL, OD_ID)):
        if fit := _fit_time_to_group_size(results.solved("small", variant).values()):
            yield f"{variant.name}, ms against the largest group s", "0.465 e^(1.14 s), R² 0.77", fit
    probes = results.tried("small", variants.RRA_PROBE).values()
    if explored := [run.outcome.floor_explored for run in probes if run.outcome.floor_explored is not None]:
        yield "RRA*, mean share of the free cells explored", "about 16%", _mean(explored, ".1%")
    if results.tried("reference", HCA):
        yield "HCA*, reference problems solved", "93.8%", _solved(results, "reference", HCA)
    for variant, thesis in ((MGS[1], "under 20"), (MGS[2], "under 150"), (LB[2], "under 100")):
        if runs := results.tried("reference", variant):
            longest = figure(_milliseconds(runs, runs), ".0f", max)
            yield f"{variant.name}, longest ms on a reference problem", thesis, f"{longest} (n = {len(runs)})"
    if short := results.extra_moves(variants.AA_SHORT):
        yield (
            f"AA with a deadline of {variants.SHORT_LIMIT:g} s, mean extra moves",
            "",
            _mean(short.values(), ".3f"),
        )
    if early := results.extra_moves_at(AA, 0.1):
        yield "AA at 0.1 s, mean extra moves", "below MGS2", _mean(early.values(), ".3f")


def _optimal_against_hca(results: ThesisResults) -> Iterator[Row]:
    if not results.tried("small", HCA):
        return
    sample = results.tried_by_all("small", (OPTIMAL, HCA))
    optimal, hca = results.solved("small", OPTIMAL), results.solved("small", HCA)
    missed = sample - hca.keys()
    yield "HCA*, 2 to 60 robots, solved", "95.70%", _solved(results, "small", HCA)
    yield "Solved by neither optimal nor HCA*", "0.69%", share(len(missed - optimal.keys()), len(sample))
    yield (
        "Missed by HCA*, solved by optimal",
        share(361, 430),
        share(len(missed & optimal.keys()), len(missed)),
    )
    crowded = [number for number in optimal.keys() & hca.keys() if hca[number].job.robots > 40]
    for variant, runs, thesis in ((OPTIMAL, optimal, "4.4"), (HCA, hca, "12.8")):
        outcomes = [runs[number].outcome for number in crowded]
        above = [outcome.cost - outcome.distance_sum for outcome in outcomes if outcome.cost is not None]
        yield f"{variant.name}, mean moves above the heuristic, over 40 robots", thesis, _mean(above, ".1f")


def _fit_time_to_group_size(runs: Collection[Run]) -> str | None:
    sizes = [len(run.outcome.largest_group_robots) for run in runs]
    if len(set(sizes)) < 2:
        return None
    logarithms = [math.log(1000 * run.outcome.seconds) for run in runs]
    slope, intercept = np.polyfit(sizes, logarithms, 1)
    explained = np.corrcoef(sizes, logarithms)[0, 1] ** 2
    return f"{math.exp(intercept):.3g} e^({slope:.2f} s), R² {explained:.2f} (n = {len(runs)})"


def _searches(results: ThesisResults) -> Iterator[Row]:
    if results.present("small", variants.SEARCHES):
        contestants = results.present("small", (*variants.SEARCHES, OPTIMAL, HCA))
        sample = results.tried_by_all("small", contestants)
        yield from (_timing(results, "small", variant, sample) for variant in contestants)


def _refinements(results: ThesisResults) -> Iterator[Row]:
    def totals(runs: dict[int, Run], sample: Collection[int]) -> list[float]:
        outcomes = [runs[number].outcome for number in sample]
        return [
            sum(outcome.seconds for outcome in outcomes),
            sum(outcome.nodes_expanded or 0 for outcome in outcomes),
            sum(outcome.nodes_generated or 0 for outcome in outcomes),
        ]

    def ratio(part: float, whole: float) -> str:
        return f"{part / whole:.2f}" if whole else "-"

    plain = results.solved("small", OD_ID)
    for variant in results.present("small", (OD_ID, *variants.REFINEMENTS, OPTIMAL)) if plain else ():
        runs = results.solved("small", variant)
        sample = plain.keys() & runs.keys()
        _, expanded, generated = own = totals(runs, sample)
        ratios = map(ratio, own, totals(plain, sample))
        yield variant.name, len(sample), *ratios, ratio(generated - expanded, expanded)


def _subproblems(results: ThesisResults) -> Iterator[Row]:
    od, standard = results.solved_by_size(variants.OD), results.solved_by_size(variants.STANDARD)
    for size, counts in od.items():
        yield size, share(*counts), share(*standard.get(size, (0, 0)))


def _approximations(results: ThesisResults) -> Iterator[str]:
    """Each table compares its variants on the problems that all of them ran."""
    for title, quality, score, form, contestants in (
        (
            "Plans",
            "Mean extra moves",
            results.extra_moves,
            ".3f",
            (HCA, *MGS.values(), *variants.WEIGHTED_MGS),
        ),
        ("Bounds", "Mean share of the gap closed", results.gap_closed, ".1%", tuple(LB.values())),
    ):
        sample = results.tried_by_all("reference", contestants)
        rows = []
        for variant in results.present("reference", contestants):
            scores = [value for number, value in score(variant).items() if number in sample]
            rows.append((*_timing(results, "reference", variant, sample), _mean(scores, form)))
        yield table(
            f"{title} on the same reference problems", ("Variant", "Finished", *_TIMES, quality), rows
        )


def _anytime(results: ThesisResults) -> list[Variant]:
    return results.present("reference", (AA, variants.AA_LONG, variants.RESTARTING))


def _curves(results: ThesisResults) -> Iterator[Row]:
    limits = {
        variant: max(run.job.limit for run in results.tried("reference", variant).values())
        for variant in _anytime(results)
    }
    for seconds in _CURVE_SECONDS:
        cells = [
            _mean(results.extra_moves_at(variant, seconds).values(), ".3f") if seconds <= limit else ""
            for variant, limit in limits.items()
        ]
        if any(cells):
            yield f"{seconds:g}", *cells
