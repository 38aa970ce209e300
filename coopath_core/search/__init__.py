"""The searches that the solvers are built from. Internal: nothing here is a public interface."""
