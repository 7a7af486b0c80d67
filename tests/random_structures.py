"""Seeded random cases of every model and source, for the error estimate to be tried on."""

import warnings
from typing import NamedTuple

import numpy as np
from random_cases import log_uniform

import lapqht_fem as lq
from lapqht_fem.observables.gap import GAP

FINE = {"tolerance": 1e-4}
"""The keys of the run that stands for the truth. It has another degree, mesh, margin and PML."""
MODELS = ("local", "hard-wall", "feibelman", "PGSLN", "local", "PGSL", "calibrated")
SOURCES = ("wave", "dipole", "electron", "wave", "condenser", "focus")


class Trial(NamedTuple):
    case: lq.Case
    estimate: float
    error: float
    """The greatest of any column, relative to its largest value."""
    doubt: float
    """The estimate of the fine run."""
    lsp_shift_ev: float
    refinements: int


def _shape(rng, radius, simple):
    """A shape of about this radius, its half-height, and its greatest ρ."""
    kind = rng.choice(
        ["sphere", "dimer"] if simple else ["sphere", "dimer", "rod", "spheroid", "disc"]
    )
    if kind == "sphere":
        return lq.Sphere(radius_nm=radius), radius
    if kind == "dimer":
        gap = max(1.0, round(radius * log_uniform(rng, 0.03, 0.6), 2))
        return lq.Dimer(radius_nm=radius, gap_nm=gap), 2 * radius + gap / 2
    length = round(
        2 * radius * (rng.uniform(0.3, 0.8) if kind == "disc" else rng.uniform(1.3, 3)), 2
    )
    if kind == "disc":
        return lq.Disc(radius_nm=radius, length_nm=length), length / 2
    return {"rod": lq.Rod, "spheroid": lq.Spheroid}[kind](
        radius_nm=radius, length_nm=length
    ), length / 2


def _matter(rng, model):
    """The keys of the material and the model, and the middle of a band that has resonances."""
    background = float(rng.choice([1.0, 1.0, 1.77]))
    if model in ("PGSLN", "PGSL", "calibrated"):
        metal = rng.choice(["Na", "Na", "Ag"])
        keys = {"calibration": "tdlda"} if model == "calibrated" else {"functional": model}
        material = {"name": "Ag"} if metal == "Ag" else {"background_permittivity": background}
        return material, keys, 3.3 if metal == "Ag" else 3.1 / background**0.3
    keys = {"functional": model} | ({"d_perp_nm": [0.05, 0.02]} if model == "feibelman" else {})
    material = {"background_permittivity": background}
    kind = rng.choice(["Au", "Ag", "drude", "dielectric"][: 4 if model == "local" else 3])
    if kind == "dielectric":
        return material | {"permittivity": complex(rng.uniform(6, 16), 0.05)}, keys, 2.5
    if kind == "drude":
        return material | {"damping_ev": log_uniform(rng, 0.05, 0.2)}, keys, 2.9
    return material | {"name": str(kind)}, keys, 2.1 if kind == "Au" else 2.9


def _source(rng, kind, radius, height, substrate):
    clear = max(1.5, round(radius * log_uniform(rng, 0.3, 1.5), 2))
    if kind == "dipole":
        return lq.Dipole(z_nm=height + clear, orientation=str(rng.choice(["z", "rho"])))
    if kind == "electron":
        return lq.Electron(energy_kev=log_uniform(rng, 60, 200), rho_nm=radius + clear)
    if kind == "condenser":
        return lq.Condenser(illumination_na=0.9, inner_na=float(rng.choice([0, 0.7])))
    if kind == "focus":
        return lq.Focus(illumination_na=0.8, polarization=str(rng.choice(["linear", "radial"])))
    angle = {"incidence_deg" if substrate else "angle_deg": round(rng.uniform(0, 80))}
    return lq.PlaneWave(**angle, polarization=str(rng.choice([*"pps"])))


def random_case(seed):
    """Models and sources take turns, so that any 42 seeds in a row have every pair."""
    rng, model, source = np.random.default_rng(seed), MODELS[seed % 7], SOURCES[seed % 6]
    quantum = model in ("PGSLN", "PGSL", "calibrated")
    material, keys, middle = _matter(rng, model)
    radius = log_uniform(rng, 1, 4) if quantum else log_uniform(rng, 4, 60)
    radius = 2 * radius + 40 if "permittivity" in material else radius
    shape, height = _shape(rng, radius, quantum and source == "electron")
    width = rng.uniform(0.1, 0.2)
    band = np.linspace(1 - width, 1 + width, rng.choice([3, 41, 41, 41])) * middle
    substrate = None
    if source != "electron" and not quantum and rng.random() < 0.35:
        layers = [{"thickness_nm": log_uniform(rng, 1, 30), "material": 2.1}]
        substrate = lq.Substrate(
            gap_nm=1, layers=layers, material=str(rng.choice(["Au", "glass"])), pose="standing"
        )
    return lq.Case(
        shape,
        lq.Spectrum(energies_ev=band.round(4)),
        lq.Model(**keys),
        lq.Material(**material),
        _source(rng, source, radius, height, substrate),
        substrate=substrate,
    )


def column_error(result, exact):
    """In the terms of `error_estimate`. A column that is nothing but rounding does not count."""
    given = {name: np.isfinite(result[name] + values) for name, values in exact.table.items()}
    peaks = {name: np.abs(exact[name][rows]).max(initial=0) for name, rows in given.items()}
    peaks |= {
        one.column: max(peaks[one.column], one.least_size) for one in GAP if one.column in peaks
    }
    largest = max(peak for name, peak in peaks.items() if name != "energy_ev")
    judged = [name for name, peak in peaks.items() if peak > 1e-9 * largest]
    if peaks.get("substrate_rate", np.inf) < 1e-5 * peaks.get("total_rate", 0):
        # Over a substrate that takes nothing, it is only what the other rates fail to cancel.
        judged = [name for name in judged if name != "substrate_rate"]
    differences = {name: np.abs(result[name] - exact[name])[given[name]] for name in judged}
    return max(float(own.max(initial=0) / peaks[name]) for name, own in differences.items())


def trial(seed):
    case = random_case(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lq.AccuracyWarning)
        result, exact = lq.run(case), lq.run(case.replace(**FINE))
    own, fine = result.summary, exact.summary
    shift = abs(own["lsp_ev"] - fine["lsp_ev"]) if own["lsp_ev"] and fine["lsp_ev"] else 0.0
    error = column_error(result, exact)
    return Trial(
        case, own["error_estimate"], error, fine["error_estimate"], shift, own["refinements"]
    )
