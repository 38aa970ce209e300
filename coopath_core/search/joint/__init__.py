"""Exact searches for a group of robots."""
