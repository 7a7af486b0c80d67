"""A change to make to every key, the tiny cases that it is tried on, and the keys that may do nothing.

`python tests/key_changes.py [WORD...]` tries every combination of key, command and model whose name
holds all the words. The tests try a seeded sample of them.
"""

import contextlib
import functools
import itertools
import sys
import warnings
from typing import NamedTuple

import numpy as np

import lapqht_fem as lq
from lapqht_fem.tasks.catalogue import COMPUTATIONS

COMMANDS = {
    "spectrum": lq.run,
    "ground-state": lq.ground_state,
    "surface": lq.surface,
    "modes": lq.find_modes,
    "convergence": lq.converge,
    "tmatrix": lq.tmatrix,
    "green": lq.green,
    "fit": lq.fit,
}
MODELS = {
    "default": {},
    "PGSLN": {"functional": "PGSLN"},
    "TFvW": {"functional": "TFvW", "energies_ev": [2.3, 2.6, 2.9]},
    "hard-wall": {"functional": "hard-wall", "energies_ev": [3.5, 3.9, 4.2]},
    "feibelman": {"functional": "feibelman", "d_perp_nm": 0.02},
    "local": {"functional": "local"},
    "radial": {"method": "radial"},
    "tdlda": {"method": "tdlda", "energies_ev": [1.8, 2.1, 2.4]},
}
BASE = lq.Case(
    lq.Sphere(radius_nm=0.7),
    lq.Spectrum(energies_ev=[2.7, 3.1, 3.6]),
    solver=lq.Solver(accuracy="draft"),
)
DATA = lq.MeasuredSpectrum([1, 1.6, 2.9, 4.1, 3.2, 1.9, 1.2, 0.8], np.linspace(2.7, 3.6, 8))
FIT = lq.Fit(
    data=DATA, column="absorption_nm2", vary={"background_permittivity": [1, 1.001]}, offset=0
)

COATED = {"coatings": [{"thickness_nm": 0.5, "material": 2.0}]}
GLASS = {"substrate": lq.Substrate(gap_nm=1, material=2.25, pose="standing")}
LYING = {"substrate": lq.Substrate(gap_nm=1, material=2.25, pose="lying")}
LIT_GLASS = GLASS | {"incidence_deg": 30}
ANALYSED = {"numerical_aperture": 0.5, "analyzer_deg": 10}
LAYERED = LIT_GLASS | {"layers": [{"thickness_nm": 1, "material": 4.0}]}
CRYSTAL = {"coatings": [{"thickness_nm": 0.5, "material": {"permittivity": 2.0}}]}
EXCITON = {"energy_ev": 3.0, "strength": 0.02, "width_ev": 0.3}
ON_SURFACE = {"molecules": lq.Molecules()}
IN_GAP = {"shape": "dimer", "gap_nm": 1.0, "molecules": lq.Molecules(place="gap", radius_nm=0.3)}
EMITTERS = {"emitters": lq.Emitters(points_nm=[0, 0, 2.5])}
SHAPES = {
    "sphere": {"facet_nm": 0.7, "rounding_nm": 0.2},
    "shell": {"inner_radius_nm": 0.3},
    "rod": {"length_nm": 1.8},
    "spheroid": {"length_nm": 1.8},
    "bipyramid": {"length_nm": 2.2, "tip_radius_nm": 0.4, "rounding_nm": 0.4},
    "disc": {"radius_nm": 1.2, "length_nm": 0.8, "inner_radius_nm": 0.3, "rounding_nm": 0.3},
    "cone": {"radius_nm": 1.2, "length_nm": 1.6, "tip_radius_nm": 0.4, "rounding_nm": 0.2},
    "outline": {"points_nm": [[0, -0.8], [0.9, 0], [0, 0.8]], "rounding_nm": 0.4},
    "dimer": {"gap_nm": 1.0},
    "chain": {"gap_nm": 1.0, "count": 2},
    "bodies": {"bodies": [{"shape": "sphere", "radius_nm": 0.7}]},
}
SOURCES = {
    "plane-wave": {"shape": "rod", "length_nm": 1.8},
    "condenser": GLASS | {"illumination_na": 0.8},
    "focus": GLASS | {"illumination_na": 0.8},
    "dipole": {"rho_nm": 0.5, "z_nm": 2.5},
    "electron": {"energy_kev": 100, "rho_nm": 2.5},
}


class Change(NamedTuple):
    """The path of a key, a new value for it, and the keys that make a case to which it applies."""

    path: str
    value: object
    setting: dict


def _changes():
    def of(section, setting, **values):
        return [Change(f"{section}.{name}", value, setting) for name, value in values.items()]

    def shape(name, **values):
        return of("geometry", {"shape": name} | SHAPES[name], **values)

    def source(kind, more=None, **values):
        return of("source", {"kind": kind} | SOURCES[kind] | (more or {}), **values)

    hard = {"functional": "hard-wall"}
    return [
        *of("geometry", {}, electrons=58, radius_nm=0.8, **COATED),
        *of("geometry.coatings.1", COATED, thickness_nm=0.3, material=3.0),
        *of("geometry.coatings.1", {"coatings": [{"thickness_nm": 0.5}]}, **hard),
        *shape("sphere", facet_nm=0.8, rounding_nm=0.3),
        *shape("shell", inner_radius_nm=0.2),
        *shape("rod", length_nm=2, aspect_ratio=1.5),
        *shape("spheroid", length_nm=1.2),
        *shape("bipyramid", length_nm=2.4, tip_radius_nm=0.5, rounding_nm=0.6),
        *shape("disc", inner_radius_nm=0.4, rounding_nm=0.35),
        *shape("cone", tip_radius_nm=0.5),
        *shape("outline", points_nm=[[0, -0.9], [0.9, 0], [0, 0.9]]),
        *shape("dimer", gap_nm=1.2, second_electrons=58, second_radius_nm=0.8),
        *shape("chain", count=3),
        *shape("bodies", bodies=[{"shape": "sphere", "radius_nm": 0.8}]),
        *of("material", {}, rs_bohr=3.9, plasma_ev=6, damping_ev=0.2, core_permittivity=1.2),
        *of("material", {}, carrier_density_per_cm3=2.7e22, effective_mass=0.9),
        *of("material", {}, background_permittivity=1.2, name="Na", kappa_per_bohr=1.0),
        *of("material", {}, surface_damping=0.1, work_function_ev=3.1, size_damping=0.5),
        *of("material", {}, permittivity=[-2, 0.3], refractive_index=[0.1, 1.4]),
        *of("material", {"core_permittivity": 1.2}, core_inset_bohr=2),
        *of("material", {"name": "Na"}, plasma_ev=5.7, damping_ev=0.2),
        *of("material", {"permittivity": [-2, 0.3], "plasma_ev": 5.9}, damping_ev=0.1),
        *of(
            "geometry.coatings.1.material", CRYSTAL, axial_permittivity=3, axial_refractive_index=2
        ),
        *of("geometry.coatings.1.material", CRYSTAL, conductivity_s_per_m=1e5),
        *of("geometry.coatings.1.material", CRYSTAL, oscillators=[EXCITON]),
        *of("material", {"rs_bohr": 4.0}, oscillators=[EXCITON]),
        *of("model", {}, functional="PGS", density="kohn-sham", kappa_per_bohr=1.0),
        *of("model", {}, vw_lambda=0.5, alpha=1.3, beta=0.3, q0=300, calibration="tdlda"),
        *of("model", {}, beta_m_per_s=9e5, diffusion_m2_per_s=1e-4, d_perp_nm=0.03, d_par_nm=0.01),
        *of("model", {"density": "self-consistent"}, ground_state_lambda=0.2),
        *source("plane-wave", angle_deg=45, polarization="s"),
        *source("plane-wave", LIT_GLASS, incidence_deg=20, side="below", numerical_aperture=0.5),
        *source("plane-wave", LIT_GLASS | ANALYSED, analyzer_deg=70, azimuth_deg=50),
        *source("condenser", ANALYSED, polarizer_deg=30),
        *source("condenser", illumination_na=0.6, inner_na=0.5, side="below"),
        *source("focus", polarization="radial", filling_factor=1, rho_nm=100, z_nm=100),
        *source("focus", LYING, x_nm=100, y_nm=100),
        *source("dipole", rho_nm=1, z_nm=3, orientation="phi"),
        *source("dipole", {"rho_nm": 0}, x_nm=1, y_nm=1),
        *source("electron", {"rho_nm": 0, "y_nm": 2.5}, x_nm=1, y_nm=3),
        *source("electron", energy_kev=60, path="across", rho_nm=3),
        *source("electron", {"path": "across"}, z_nm=1),
        *source("electron", {"rho_nm": 0}, collection_mrad=20, beam_radius_nm=0.15),
        *of("spectrum", {}, energies_ev=[2.0, 2.5], wavelengths_nm=[500, 600]),
        *of("spectrum", {}, field_energies_ev=[3.0]),
        *of("substrate", LIT_GLASS, gap_nm=2, material=4.0, layers=LAYERED["layers"]),
        *of("substrate", LIT_GLASS | {"shape": "rod"} | SHAPES["rod"], pose="lying"),
        *of("substrate.layers.1", LAYERED, thickness_nm=2),
        *of("substrate", {"substrate": lq.Substrate(gap_nm=2), "incidence_deg": 30}, **hard),
        *of("solver", {}, method="radial", formulation="paper", sweep="direct", max_harmonic=0),
        *of("solver", {}, accuracy="standard", tolerance=0.002, margin_bohr=20, ranks_per_solve=1),
        *of("solver", {}, multipole=2, boundary="mixed", broadening_ev=0.1, max_multipole=2),
        *of("solver", {"boundary": "mixed"}, decay_exponent=1.5),
        *of("mesh", {}, degree=3, size_factor=0.8, cells="isotropic", pml_factor=1.5),
        *of("molecules", ON_SURFACE, distance_nm=0.5, alignment="random", raman_shift_per_cm=900),
        *of("molecules", IN_GAP, radius_nm=0.5),
        Change("molecules.place", "gap", IN_GAP | ON_SURFACE),
        *of("emitters", EMITTERS, points_nm=[0, 0, 3], moments_debye=[0, 0, 2]),
        *of("ensemble", {}, radius_nm=0.005),
        *of("fit", {"fit": FIT}, column="scattering_nm2", scale=2.0, offset=0.1),
        *of("fit", {"fit": FIT.updated({"column": "extinction_nm2"})}, path_cm=1.0),
        *of("fit", {"fit": FIT}, vary={"background_permittivity": [1, 1.1]}),
    ]


class Trial(NamedTuple):
    command: str
    model: str
    change: Change

    @property
    def name(self):
        return f"{self.command} {self.model} {self.change.path}={self.change.value}"[:90]


CHANGES = _changes()
TRIALS = [Trial(*parts) for parts in itertools.product(COMMANDS, MODELS, CHANGES)]


def reason_to_do_nothing(trial):
    """Return why the key of a trial may leave its result unchanged, or None if it may not."""
    command, model, (path, _, _) = trial
    section, key = path.split(".")[0], path.split(".")[-1]
    meshless = model in ("radial", "tdlda") or command in ("surface", "ground-state")
    reasons = {
        "The value is the one that the case has already.": (
            (path, model) == ("solver.method", "radial")
            or (key == "calibration" and model in ("default", "radial"))
            or (key, model) == ("density", "tdlda")
        ),
        "The key chooses how the work is done, and the result does not depend on that.": (
            key in ("sweep", "ranks_per_solve")
        ),
        "One case file serves every command, and only `tmatrix` reads this key.": (
            key == "max_multipole" and command != "tmatrix"
        ),
        "The result is a property of the structure, whatever drives it.": (
            section == "source" and command not in ("spectrum", "convergence", "fit")
        ),
        "`surface` takes a half-space in place of the structure and of how a body is solved.": (
            command == "surface"
            and (section in ("geometry", "substrate", "mesh") or key in BODY_SOLVER_KEYS)
        ),
        "One case file serves every command, and only `fit` reads this section.": (
            section == "fit" and command != "fit"
        ),
        "The ground state is that of one particle at rest, so the keys of the response do not enter.": (
            command == "ground-state" and key not in GROUND_STATE_KEYS
        ),
        "One case file serves every command, and a flat surface has no fields to store.": (
            (command, key) == ("surface", "field_energies_ev")
        ),
        "`modes` stores the field of every mode, whichever energies are listed.": (
            (command, key) == ("modes", "field_energies_ev")
        ),
        "A fit takes its energies from the data, and stores no fields.": (
            command == "fit" and section == "spectrum"
        ),
        "A quasistatic sphere has one multipole, whatever the direction of the field.": (
            meshless and key == "max_harmonic"
        ),
        "The method meets this tolerance as it stands, and is not refined.": (
            meshless and key in ("accuracy", "tolerance", "size_factor")
        ),
    }
    return next((reason for reason, applies in reasons.items() if applies), None)


BODY_SOLVER_KEYS = {"method", "formulation", "multipole", "boundary", "decay_exponent"}
GROUND_STATE_KEYS = {
    *("electrons", "radius_nm", "inner_radius_nm", "rs_bohr", "plasma_ev", "name", "density"),
    *("kappa_per_bohr", "ground_state_lambda", "carrier_density_per_cm3", "effective_mass"),
}


def case_of(trial, changed):
    keys = ({"fit": FIT} if trial.command == "fit" else {}) | trial.change.setting
    keys |= EMITTERS if trial.command == "green" else {}
    if trial.command == "modes" and trial.change.path != "solver.max_harmonic":
        keys |= {"max_harmonic": 0}
    if (trial.command, trial.model) == ("modes", "TFvW"):
        # The plasmon lies at 2.91 eV, and no key could change an empty list of modes.
        keys = {"energies_ev": [2.5, 2.8, 3.1]} | keys
    case = BASE.replace(**MODELS[trial.model]).replace(**keys)
    return case.replace(**{trial.change.path: trial.change.value}) if changed else case


def is_refused(trial):
    """Return whether the case, or its change, is refused before anything is solved."""
    computation = COMPUTATIONS[trial.command]
    try:
        for changed in (False, True):
            computation.check(computation.prepared(case_of(trial, changed)))
    except lq.InputError:
        return True
    return False


@functools.cache
def _numbers(command, case):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lq.AccuracyWarning)
        result = COMMANDS[command](case)
    table = {name: values.tolist() for name, values in result.table.items()}
    return table, len(result.stored_fields), "concentration_per_ml" in result.summary


def is_ignored(trial):
    """Return whether the change is accepted, and leaves every number of the result as it was."""
    with contextlib.suppress(lq.InputError):
        before, after = (
            _numbers(trial.command, case_of(trial, changed)) for changed in (False, True)
        )
        return repr(before) == repr(after)
    return False


if __name__ == "__main__":
    for trial in TRIALS:
        wanted = all(word in trial.name for word in sys.argv[1:])
        if wanted and not reason_to_do_nothing(trial) and not is_refused(trial):
            try:
                print("IGNORED" if is_ignored(trial) else "acts", trial.name, flush=True)
            except lq.ComputationError as error:
                print("FAILED", trial.name, error, flush=True)
