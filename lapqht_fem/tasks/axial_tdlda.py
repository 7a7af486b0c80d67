"""The TD-LDA spectrum of jellium bodies on an axis, with the field along it."""

import numpy as np

from ..analysis.peaks import refine_lsp
from ..errors import InputError, warn
from ..fem.mesh.cost import LIBRARY_MEGABYTES, Cost
from ..memory import check_shared_memory
from ..model.geometry.places import Solid, joint_volume
from ..model.scene import Scene
from ..spherical.slab import well_depth
from ..store.results import Result
from ..tdlda.axial_ground_state import AxialGroundState, last_harmonic
from ..tdlda.casida import Casida
from ..tdlda.cylinder import Cylinder
from ..units import BOHR_NM, HARTREE_EV, LIGHT_SPEED, Array
from .job import Job, quantum_fluids

MAX_BASIS = 4000
_CUTOFF = 4 * np.sqrt(2)
"""The greatest wavenumber, times r_s: a kinetic energy of 1 hartree for sodium."""
_TOLERANCE = 1e-3
_SUM_RULE_ERROR = 0.01
_LEAST_BROADENING_EV = 0.08
"""That hides the levels of the cylinder, where a true electron would leave."""


def _solids(scene: Scene) -> list[Solid]:
    places = (gas.portion.place for gas in quantum_fluids(scene)[0].gases)
    return [place for place in places if isinstance(place, Solid)]


def _cylinder(scene: Scene) -> Cylinder:
    assert scene.structure
    fluid = quantum_fluids(scene)[0]
    cutoff = _CUTOFF / (fluid.gases[0].portion.material.rs * scene.accuracy.size_factor)
    return Cylinder(_solids(scene), fluid.margin, cutoff, scene.structure.symmetric)


def axial_cost(scene: Scene) -> Cost:
    """Refuses what is too large, before anything is allocated."""
    cylinder, solids = _cylinder(scene), _solids(scene)
    metal, size = quantum_fluids(scene)[0].gases[0].portion.material, cylinder.largest_basis
    electrons = metal.density * joint_volume(solids)
    if electrons < 2 - 1e-6:
        raise InputError(
            f'[solver] method = "tdlda" needs 2 electrons or more, not {electrons:.3g}'
        )
    if size > MAX_BASIS:
        raise InputError(
            f'[solver] method = "tdlda" would need {size:,} basis functions for these {electrons:,.0f} '
            f"electrons, and the limit is {MAX_BASIS:,}: use a smaller copy of the structure"
        )
    if scene.spectrum.band[1] > (highest := cylinder.cutoff**2 / 4):
        raise InputError(
            f'[spectrum] energies_ev must stay below {highest * HARTREE_EV:.3g} eV for method = "tdlda" '
            "on this shape: a lower size_factor raises the limit"
        )
    symmetries, orbitals = (
        (last_harmonic(solids, metal.rs) + 1) * len(cylinder.parities),
        electrons / 3,
    )
    # The eigenvectors of every symmetry, the work of finding them, and the orbitals on the grid.
    numbers = (0.8 * symmetries + 8) * size**2 + 2 * orbitals * np.prod(cylinder.shape)
    return Cost(int(orbitals * size), int(LIBRARY_MEGABYTES + 8 * numbers / 2**20))


def axial_spectrum(job: Job) -> Result:
    scene, fluid, comm = job.scene, job.fluids[0], job.comm
    assert scene.structure
    check_shared_memory(comm, axial_cost(scene).megabytes_per_rank(comm.size))
    metal, cylinder, area = fluid.gases[0].portion.material, _cylinder(scene), scene.structure.area
    job.progress.stage("ground state")
    with job.watch("ground state"):
        well = well_depth(metal.rs, metal.work_function)
        ground = AxialGroundState(cylinder, _solids(scene), metal.rs, well, comm)
        guess = fluid.density(*np.meshgrid(*cylinder.grid()[:2], indexing="ij"))
        ground.solve(guess, job.progress.report)
    job.progress.stage("tdlda")
    omegas, broadening = scene.spectrum.omegas, scene.solver.broadening
    with job.watch("solves"):
        casida = Casida(ground)
        casida.converge(
            np.linspace(*scene.spectrum.band, 400) + 1j * broadening,
            _TOLERANCE,
            job.progress.report,
        )

    def absorption(omegas: Array) -> Array:
        return (
            4 * np.pi * omegas / LIGHT_SPEED * casida.polarisability(omegas + 1j * broadening).imag
        )

    energies, absorbed = np.array(scene.spectrum.energies_ev), absorption(omegas)
    peak = refine_lsp(
        energies,
        absorbed / area,
        lambda ev: float(absorption(np.array([ev / HARTREE_EV]))[0] / area),
    )
    sum_rule_error = casida.strength / ground.electrons - 1
    summary = {
        "lsp_ev": peak and peak.energy_ev,
        "peak_efficiency": peak and peak.height,
        "work_function_ev": -ground.fermi_level * HARTREE_EV,
        "sum_rule_error": sum_rule_error,
        "unknowns": casida.unknowns,
    }
    _warn_of_the_basis(scene, -ground.fermi_level, sum_rule_error)
    table = {
        "energy_ev": energies,
        "absorption_nm2": absorbed * BOHR_NM**2,
        "absorption_efficiency": absorbed / area,
    }
    return Result(summary, table)


def _warn_of_the_basis(scene: Scene, work_function: float, sum_rule_error: float) -> None:
    if abs(sum_rule_error) > _SUM_RULE_ERROR:
        warn(
            f"the oscillator strengths miss the electron count by {abs(sum_rule_error):.1%}: "
            "lower size_factor, or raise margin_bohr"
        )
    narrow = scene.solver.broadening * HARTREE_EV < _LEAST_BROADENING_EV
    if narrow and scene.spectrum.band[1] > work_function:
        warn(
            f"above the work function, {work_function * HARTREE_EV:.3g} eV, the fine structure belongs "
            f"to the box that holds the electrons: a broadening_ev of {_LEAST_BROADENING_EV:g} hides it"
        )
