"""Each cell's distance to a goal, with the floor empty."""
