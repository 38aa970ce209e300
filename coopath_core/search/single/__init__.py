"""Searches for one robot among the others' paths."""
