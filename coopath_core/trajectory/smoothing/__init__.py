"""Replacing lattice walks by short, smooth drives, one at a time, so that the plan is always valid."""
