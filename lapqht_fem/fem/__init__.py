"""The finite-element solver: meshes, forms, sweeps and modes."""
