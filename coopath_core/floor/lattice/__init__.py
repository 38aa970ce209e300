"""The graph that is laid over the floor for the solvers."""
