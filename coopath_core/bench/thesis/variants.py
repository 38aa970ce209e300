"""The algorithms that the thesis measures, under its names for them."""

from __future__ import annotations

from dataclasses import replace

from coopath_core import SearchOptions
from coopath_core.bench.measure import Variant

# Tidying is no part of the thesis's algorithms, so it must not count in their times or costs.
_DEFAULT = SearchOptions(tidy=False)
_PLAIN = replace(
    _DEFAULT,
    joint_search="od",
    independence="full",
    heuristic="table",
    partial_expansion=False,
    merge_intermediate=True,
)
_STANDARD = replace(_PLAIN, joint_search="standard")


def _exact(name: str, options: SearchOptions) -> Variant:
    return Variant(name, "optimal", options=options)


OPTIMAL = _exact("optimal", _DEFAULT)
HCA = Variant("HCA*", "hca", options=_DEFAULT)
STANDARD = _exact("S", replace(_STANDARD, independence="none"))
OD = _exact("OD", replace(_PLAIN, independence="none"))
OD_ID = _exact("OD+ID", _PLAIN)
RRA = _exact("OD+ID, RRA*", replace(_PLAIN, heuristic="rra"))
RRA_PROBE = replace(RRA, name="RRA* probe")
REFINEMENTS = (
    RRA,
    _exact("OD+ID, partial expansion", replace(_PLAIN, partial_expansion=True)),
    _exact("OD+ID, duplicates kept", replace(_PLAIN, merge_intermediate=False)),
)
SEARCHES = (
    STANDARD,
    OD,
    _exact("S+SID", replace(_STANDARD, independence="simple")),
    _exact("OD+SID", replace(_PLAIN, independence="simple")),
    _exact("S+ID", _STANDARD),
    OD_ID,
    *REFINEMENTS,
)

MGS = {size: Variant(f"MGS{size}", "mgs", size, _DEFAULT) for size in range(1, 6)}
WEIGHTED_MGS = tuple(
    Variant(f"MGS{size}, weight 1.5", "mgs", size, replace(_DEFAULT, weight=1.5)) for size in (1, 2)
)
LB = {size: Variant(f"LB{size}", None, size) for size in range(2, 6)}

AA = Variant("AA", "aa", options=_DEFAULT, traced=True)
# Reporting each better plan takes a tenth of AA's time, which at so short a deadline would show.
AA_SHORT = Variant("AA, short", "aa", options=_DEFAULT)
SHORT_LIMIT = 0.05
AA_LONG = replace(AA, name="AA, long")
RESTARTING = Variant("restarting, long", "aa", options=replace(_DEFAULT, restart=True), traced=True)
