"""Cases, reference data and processes that several test files share."""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import lapqht_fem as lq

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
HARTREE_EV, BOHR_NM = 27.211386246, 0.052917721
SODIUM_PLASMA_EV = HARTREE_EV * np.sqrt(3 / 4**3)
LAPQHT = [sys.executable, "-m", "lapqht_fem"]
SILVER_LIKE = {
    "rs_bohr": 3,
    "work_function_ev": 4.26,
    "core_permittivity": 4,
    "core_inset_bohr": 3.5,
}
GOLD_LIKE = {"rs_bohr": 3, "work_function_ev": 5.1, "core_permittivity": 9.5}
DRUDE_SODIUM = {"plasma_ev": 5.89, "damping_ev": 0.1}
DRUDE_GOLD = {"plasma_ev": 9, "damping_ev": 0.07, "core_permittivity": 9.5}
DAMPED = {"damping_ev": 0.2, "surface_damping": 0.175}
TDLDA = {"method": "tdlda", "broadening_ev": 0.1}
SODIUM_DIMER = (
    '[geometry]\nshape = "dimer"\nelectrons = 1074\ngap_nm = 1.0\n[spectrum]\nenergies_ev = [3]\n'
)

SMALL_DIMER = """
[geometry]
shape = "dimer"
radius_nm = 2.0
gap_nm = 1.0
[model]
functional = "local"
[solver]
max_harmonic = 0
[spectrum]
energies_ev = { start = 2.5, stop = 3.4, count = 19 }
"""
RADIAL_SPHERE = """
[geometry]
shape = "sphere"
electrons = 138
[model]
functional = "PGSLN"
[spectrum]
energies_ev = { start = 2.5, stop = 4.0, count = 31 }
[solver]
method = "radial"
"""


def make_case(geometry, energies, source=None, **keys):
    """A case of the paper's PGSLN, unless it names another functional, or "default" for none."""
    # An emitter may lie inside a dielectric, but not inside the default sodium.
    dielectric = isinstance(keys.get("permittivity"), float | int)
    keys.setdefault("functional", "default" if dielectric else "PGSLN")
    if keys["functional"] == "default":
        del keys["functional"]
    model = lq.Model(**{key: keys.pop(key) for key in ("functional", "density") if key in keys})
    solver = lq.Solver(method=keys.pop("method", "fem"))
    band = lq.Spectrum(energies_ev=energies)
    material = lq.Material(permittivity=keys.pop("permittivity")) if dielectric else lq.Material()
    case = lq.Case(geometry, band, model, material, source or lq.PlaneWave(), solver=solver)
    return case.replace(**keys)


def sphere(energies, electrons=1074, **keys):
    return make_case(lq.Sphere(electrons=electrons), energies, **keys)


def reference_rows(name):
    def typed(cell):
        return float(cell) if cell[0].isdigit() else cell

    with (DATA / name).open() as file:
        return [{key: typed(cell) for key, cell in row.items()} for row in csv.DictReader(file)]


def complex_column(result, name):
    return result[f"re_{name}"] + 1j * result[f"im_{name}"]


def spectral_error(result, expected):
    """∫|σ − σ_expected| dω / ∫σ_expected dω, on an even grid."""
    return np.abs(result["absorption_nm2"] - expected).sum() / np.sum(expected)


def retarded(energy_ev, electrons=1074):
    """A quasistatic dipole resonance of a sodium sphere, lowered by 0.4 (kR)²."""
    return energy_ev * (1 - 0.4 * (energy_ev / 197.327 * 4 * np.cbrt(electrons) * BOHR_NM) ** 2)


def write(folder, text, name="case.toml"):
    (folder / name).write_text(text)
    return folder / name


def as_release(folder, version):
    """Make a stored result claim that an earlier release wrote it."""
    summary = json.loads((folder / "summary.json").read_text())
    summary["versions"]["lapqht_fem"] = version
    (folder / "summary.json").write_text(json.dumps(summary))


def command(*words, ranks=1):
    return [*(["mpirun", "-n", str(ranks)] if ranks > 1 else []), *map(str, words)]


def execute(*words, ranks=1, env=None, **options):
    return subprocess.run(
        command(*words, ranks=ranks),
        capture_output=True,
        text=True,
        timeout=400,
        env=os.environ | (env or {}),
        stdin=subprocess.DEVNULL,
        **options,
    )


def succeed(*words, **options):
    done = execute(*words, **options)
    assert done.returncode == 0, done.stderr
    return done


def flat_d(energies, functional="PGSLN", **keys):
    result = lq.surface(make_case(lq.Flat(), energies, functional=functional, **keys))
    return tuple(
        result[f"re_d_{part}_bohr"] + 1j * result[f"im_d_{part}_bohr"] for part in ("perp", "par")
    )


def small_sphere(**keys):
    return sphere(np.linspace(2.8, 3.4, 7), 138, method="radial").replace(**keys)


def radial(energies, **keys):
    return sphere(energies, method="radial", **keys)


LOCAL_SPHERE = make_case(lq.Sphere(radius_nm=5), [3.0], functional="local", max_harmonic=0)
