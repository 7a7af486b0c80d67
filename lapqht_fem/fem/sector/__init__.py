"""Provide the right-hand sides of one sector, and the outputs that are read from its solutions.

A sector is one azimuthal harmonic m with one symmetry, and has the linear system T(ω) x = b(ω). A
right-hand side b is also called a *load*. A *probe* is a known vector p whose product pᵀx, its
*overlap* with the solution, gives a linear output.

- `meshed_scene` holds a scene on its mesh, and builds the operator T(ω) of any sector.
- `sector_forms` joins an operator with the loads and probes of an excitation. The solvers use its class
  `SectorForms`, which is built from the modules below.
- `load_basis` writes the loads at all frequencies as combinations of a few assembled vectors.
- `empirical_interpolation` selects those vectors, and fits their weights.
- `far_field` gives the scattered light, from probes that are the loads of plane waves.
- `line_probes` gives the probes for a field at a point, a voltage or a current.
- `wave_forms` and `wave_loads` take the place of `sector_forms` and `load_basis` for a lying body.

In the shapes of arrays, *fields* counts the incident fields, and *local rows* counts the unknowns on
this MPI rank. Lengths are in bohr, and frequencies in hartree. A method that is called *collective*
must be called on every rank.
"""
