"""The planner node, and the worker processes that plan for it."""
