"""What to ask the planner, and what to make of its answers."""
