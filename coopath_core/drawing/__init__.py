"""Pictures of plans and animations of runs."""
