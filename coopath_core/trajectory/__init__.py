"""From paths on the lattice to timed poses, and the dependencies between them."""
