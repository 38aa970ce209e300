"""Distances to goals, and who is where and when."""
