"""The error bars of `converge`, against known errors."""

import numpy as np
import pytest
from helpers import make_case, sphere
from independent import mie

import lapqht_fem as lq
from lapqht_fem.runtime.parallel import world
from lapqht_fem.runtime.progress import Progress
from lapqht_fem.solution.job import Job
from lapqht_fem.tasks.convergence import variations
from lapqht_fem.tasks.spectrum import compute_spectrum


def test_uncertainty_covers_the_error_against_mie_theory():
    energies = np.linspace(3.0, 3.5, 11)
    keys = {"functional": "local", "plasma_ev": 5.9, "damping_ev": 0.1, "accuracy": "draft"}
    summary = lq.converge(make_case(lq.Sphere(radius_nm=15), energies, angle_deg=0, **keys)).summary
    near = summary["lsp_ev"] + np.array([-1e-3, 0, 1e-3])
    series = (mie.layered(e, [15], [mie.drude(e, 5.9, 0.1), 1]) for e in near)
    exact = lq.analysis.lsp_peak(
        near, [mie.efficiencies(s, e, 15)[0] for s, e in zip(series, near, strict=True)]
    )
    assert abs(summary["lsp_ev"] - exact.energy_ev) < summary["lsp_ev_uncertainty"] < 2e-3
    assert abs(summary["peak_efficiency"] - exact.height) < summary["peak_efficiency_uncertainty"]
    assert summary["peak_efficiency_uncertainty"] < 0.01 * exact.height


def test_variations_start_from_the_mesh_that_refinement_reached():
    keys = {"functional": "local", "size_factor": 3, "tolerance": 0.001}
    case = make_case(lq.Sphere(radius_nm=15), [3.0], angle_deg=0, **keys)
    job = Job(case, world(), Progress(False))
    assert compute_spectrum(job)[0].summary["refinements"] > 0
    changes = variations(job, 1)
    cells = {
        cause: len(job.at_accuracy(changes[cause].accuracy, None).layout.mesh.cells)
        for cause in ("mesh", "pml")
    }
    assert cells["mesh"] > cells["pml"] == len(job.layout.mesh.cells)


@pytest.mark.filterwarnings("ignore::lapqht_fem.AccuracyWarning")
def test_uncertainty_covers_a_short_margin_and_names_it():
    case = sphere(np.linspace(3.0, 3.3, 7), electrons=138, margin_bohr=16, max_harmonic=0)
    budget = lq.converge(case).summary["uncertainties"]["lsp_ev"]
    exact = lq.run(case.replace(method="radial", margin_bohr=40)).summary["lsp_ev"]
    assert 1e-3 < abs(budget["value"] - exact) < budget["uncertainty"]
    assert budget["largest_source"] == "margin"


def test_peaks_above_the_critical_frequency_are_exposed():
    case = sphere(np.linspace(2.8, 5.5, 271), functional="TFvW", method="radial")
    with pytest.warns(lq.AccuracyWarning):
        summary = lq.converge(case).summary
    lsp, *others = summary["peaks"]
    above = [peak for peak in others if peak["energy_ev"] > summary["critical_energy_ev"]]
    assert lsp["converged"] and len(above) >= 2
    assert all(not peak["converged"] and peak["largest_source"] == "margin" for peak in above)
