"""Find the complex eigenfrequencies of one sector, and check that none is false or missing.

A mode solves the nonlinear eigenproblem T(ω) x = 0. It decays in time, so Im ω < 0, and its quality
factor is Q = −Re ω/(2 Im ω). T′ denotes dT/dω. A *shift* is a complex frequency at which T is
factorised.

These modules find the modes:

- `search` holds `ModeFinder`, which runs the search with the next six modules.
- `tiles` divides the complex plane under the band into rectangles, each with one shift.
- `linearised` makes the eigenproblem linear in ω² about a shift.
- `pole_terms` finds the poles of Lorentz oscillators, which that linear problem keeps exactly.
- `arnoldi` finds the eigenvalues of that linear problem.
- `judge` rejects eigenvectors that belong to the PML or the substrate, or that the mesh does not
  resolve.
- `polaritons` tells the polaritons of the structure from the modes of a dye itself.

These modules check the result:

- `driven_poles` finds the poles of a driven response independently, to reveal a missed mode.
- `mode_errors` estimates the error of each eigenfrequency.
- `outlook` decides whether higher harmonics can still have modes in the band.

`radiation` computes the radiative efficiency of each mode.

`tasks.mode_search` calls them for each sector. Frequencies are in hartree, and *local rows* counts the
unknowns on this MPI rank. A method that is called *collective* must be called on every rank.
"""
