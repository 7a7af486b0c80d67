"""Sum the sectors of a scene, and estimate the error of that sum.

A sector is one azimuthal harmonic m with one symmetry. Its outputs, such as the absorbed power, are
called *totals* because they add up over the sectors. `response.Response` is the entry point. It solves
each sector with a reduced model from the package `reduction`, or with the direct solver.

These modules make the sum:

- `response` loops over the harmonics and their sectors.
- `harmonics` decides when that loop ends, and which harmonics may use a reduced degree.
- `direct` solves a sector by one factorisation at each frequency.
- `frequency_shares` divides the frequencies between groups of MPI ranks.
- `field_samples` joins the fields of the sectors for storage.

A body that lies on a substrate has its own entry point, `lying_response.LyingResponse`:

- `lying_response` trains the sectors on each other's fields, and reads the totals off their solution.
- `lying_sector` holds one sector's reduced model, compressed to the directions that the light needs.
- `coupled_sectors` solves the dense system that joins the sectors through the substrate.

These modules estimate the error:

- `lower_degree` measures the error of the mesh, by comparison with elements of one degree less.
- `sharp_lines` corrects that estimate near a resonance that the mesh may have moved.
- `margin_error` gives the perturbation that comes from cutting off the tail of the electron density.
- `sector_errors` uses those three to find what each cause of error changes in one sector's totals.
- `error_budget` adds the changes of all sectors, and converts them to errors of a result's columns.

In the shapes of arrays, *fields* counts the incident fields, each of which is one right-hand side,
*entries* counts the numbers in all totals, and *local rows* counts the unknowns on this rank. One source
may consist of several incident fields. Frequencies are in hartree. A method that is called *collective*
must be called on every rank.
"""
