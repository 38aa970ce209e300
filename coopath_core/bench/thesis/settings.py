"""What `coopath bench thesis` can run, and how much of it. Light enough for `--help` to import."""

from __future__ import annotations

from dataclasses import dataclass

EXPERIMENTS = {
    "optimal": "optimal and HCA* with 2 to 60 robots",
    "large": "MGS1, MGS2 and HCA* with 20 to 250 robots",
    "quality": "MGS1, MGS2, HCA* and AA on the reference problems",
    "bounds": "LB2 and LB3 on the reference problems",
    "searches": "the plain searches and kinds of independence detection, on a sample",
    "subproblems": "OD and the standard search on the largest groups that optimal met",
    "levels": "MGS3 to 5, weighted MGS, LB4 and LB5, on a sample",
    "anytime": "AA and the restarting algorithm against time, on a sample",
}


@dataclass(frozen=True)
class ThesisSettings:
    instances: int
    """Problems in each of the first four experiments."""
    sample: int
    """Problems for the slow variants: the first of the same series."""
    reference_limit: float
    """Seconds in which `optimal` must solve a problem to make it a reference problem."""
    long_limit: float
    """Seconds for MGS, LB and the anytime sample on a reference problem."""
    limit: float = 1.0
    """Seconds for all else; a subproblem gets twice as long."""
    seed: int = 0


PRESETS = {
    "quick": ThesisSettings(instances=30, sample=10, reference_limit=1.0, long_limit=2.0),
    "standard": ThesisSettings(instances=300, sample=30, reference_limit=1.0, long_limit=3.0),
    "long": ThesisSettings(instances=1000, sample=300, reference_limit=40.0, long_limit=5.0),
}
