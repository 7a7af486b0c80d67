"""Fills the form cache for the default accuracy, by solving one tiny case of each kind."""

import lapqht_fem as lq

SPHERE = lq.Case(
    lq.Sphere(electrons=20),
    lq.Spectrum(energies_ev=[2.5], field_energies_ev=[2.5]),
    solver=lq.Solver(max_harmonic=1, ranks_per_solve=2),
)
ON_MIRROR = lq.Case(
    SPHERE.geometry,
    SPHERE.spectrum,
    material=lq.Material(core_permittivity=2),
    source=lq.PlaneWave(incidence_deg=55),
    solver=SPHERE.solver,
    substrate=lq.Substrate(gap_nm=1),
)

for functional in ("PGSLN", "hard-wall", "local"):
    for polarization in "ps":
        lq.run(SPHERE.replace(functional=functional, polarization=polarization))
for polarization in "ps":
    lq.run(SPHERE.replace(calibration="tdlda", polarization=polarization))
for degree in (2, 3):
    # Those of minor harmonics.
    lq.run(SPHERE.replace(degree=degree, calibration="tdlda"))
lq.run(SPHERE.replace(formulation="paper"))
lq.run(SPHERE.replace(core_permittivity=2))
for degree in (2, 3, 4):
    lq.run(ON_MIRROR.replace(degree=degree))
