"""A case that is solved and kept: its job, its method, and the results that are read off it."""
