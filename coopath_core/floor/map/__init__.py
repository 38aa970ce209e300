"""The occupancy map, and where a disc fits on it."""
