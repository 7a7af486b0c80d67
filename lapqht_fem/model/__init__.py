"""What is simulated: shapes, materials, functionals, densities and sources."""
