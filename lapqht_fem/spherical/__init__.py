"""One-dimensional solvers for spherical systems. They do not need DOLFINx."""
