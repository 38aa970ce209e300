"""Searches that move the whole fleet one step at a time."""
