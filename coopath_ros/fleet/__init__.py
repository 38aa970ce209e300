"""Nodes that run a fleet on the plan service: the dispatcher, and simulated robots for it."""
