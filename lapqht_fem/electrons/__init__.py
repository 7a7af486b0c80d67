"""The electron gas: kinetic functionals, their response kernels, and ground-state densities."""
