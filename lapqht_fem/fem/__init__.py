"""The finite-element solver: mesh, forms, driven solutions and modes."""
