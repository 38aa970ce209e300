"""Robots' ways from their starts onto the lattice, and off it to their goals."""
