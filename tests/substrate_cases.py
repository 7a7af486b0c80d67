"""Materials and cases that the tests of substrates share."""

from independent import mie

import lapqht_fem as lq

AU = {"plasma_ev": 9.0, "damping_ev": 0.07, "core_permittivity": 9.5}
NA = {"plasma_ev": 5.89, "damping_ev": 0.066}
BALL = lq.Sphere(radius_nm=20)


def gold(energy):
    return mie.drude(energy, *AU.values())


def film(thickness, material, **keys):
    return {"thickness_nm": thickness, "material": material} | keys


def lit(shape, energies, substrate, angle=60, functional="local", **keys):
    wave = lq.PlaneWave(incidence_deg=angle)
    sections = (
        lq.Spectrum(energies_ev=energies),
        lq.Model(functional=functional),
        lq.Material(),
        wave,
    )
    return lq.Case(shape, *sections, substrate=lq.Substrate(**substrate)).replace(**keys)


def emitter(substrate, energy, z, shape=None, functional="local", **keys):
    sections = lq.Spectrum(energies_ev=energy), lq.Model(functional=functional), lq.Material()
    substrate = lq.Substrate(**substrate)
    return lq.Case(
        shape or lq.Nothing(), *sections, lq.Dipole(z_nm=z), substrate=substrate
    ).replace(**keys)


def on_stack(shape, energies, source, layers, below, gap=0.0, functional="local", **material):
    films = [{"thickness_nm": thickness, "material": own} for thickness, own in layers]
    return lq.Case(
        shape,
        lq.Spectrum(energies_ev=energies),
        lq.Model(functional=functional),
        lq.Material(**material),
        source,
        substrate=lq.Substrate(gap_nm=gap, layers=films, material=below),
    )
