"""Reference solvers, which share no code with the package."""
