"""How matter responds: each medium's unknowns, weak form, dispersion and need for cells."""
