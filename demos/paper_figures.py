"""The paper's figures for one sodium sphere of 1074 electrons. Each function draws one."""

import functools
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from common import COLOURS, ENERGY, draw_spectrum

import lapqht_fem as lq

FUNCTIONALS = ["TFvW", "PGS", "PGSL", "PGSLN"]
ENERGIES = np.linspace(1, 7, 601)
SPHERE = lq.Case(
    lq.Sphere(electrons=1074),
    lq.Spectrum(energies_ev=ENERGIES),
    lq.Model(functional="PGSLN"),
    solver=lq.Solver(method="radial"),
)
RADIUS = 4 * np.cbrt(1074)
KS = {"density": "kohn-sham"}
TAIL_ENERGIES = (2.0, 3.0, 3.8, 4.5)
# With these dampings, in eV, the paper makes each LSP as high as that of TD-DFT.
MATCHED = {"TFvW": 0.2, "PGS": 0.2, "PGSL": 0.234, "PGSLN": 0.224}


@functools.cache
def solve(**keys: Any) -> lq.Result:
    return lq.run(SPHERE.replace(field_energies_ev=["lsp", *TAIL_ENERGIES], **keys))


def tdlda() -> lq.Result:
    return solve(method="tdlda")


def matched(functional: str) -> lq.Result:
    return solve(functional=functional, damping_ev=MATCHED[functional], **KS)


def panels(titles: list[str]) -> tuple[plt.Figure, Any]:
    figure, (row,) = plt.subplots(1, len(titles), figsize=(1 + 4 * len(titles), 3.8), squeeze=False)
    for axes, title in zip(row, titles, strict=True):
        axes.set_title(title, size="medium")
    return figure, row


def densities() -> plt.Figure:
    figure, (linear, tail, laplacian) = panels(["Density", "Its tail", "Reduced Laplacian"])
    for name in ("model", "kohn-sham", "self-consistent"):
        r, n = (
            column[1:] for column in lq.ground_state(SPHERE.replace(density=name)).table.values()
        )
        linear.plot(r, n / SPHERE.material.density, label=name)
        tail.semilogy(r, n / SPHERE.material.density)
        q = np.diff(r * n, 2) / (r[1] - r[0]) ** 2 / r[1:-1]
        laplacian.plot(r[1:-1], q / (4 * (3 * np.pi**2) ** (2 / 3) * n[1:-1] ** (5 / 3)))
    linear.set(xlabel="r (bohr)", ylabel="n₀ / bulk")
    tail.set(xlabel="r (bohr)", xlim=(35, 65))
    laplacian.set_yscale("symlog")
    laplacian.set(xlabel="r (bohr)", xlim=(25, 55), ylim=(-1, 1e4))
    linear.legend()
    return figure


def spectra() -> plt.Figure:
    figure, row = panels(["Kohn-Sham density", "Model density", "Kohn-Sham, matched damping"])
    for axes in row:
        draw_spectrum(axes, tdlda(), "TD-LDA")
    for name in FUNCTIONALS:
        draw_spectrum(row[0], solve(functional=name, **KS), name)
        draw_spectrum(row[1], solve(functional=name), name)
        draw_spectrum(row[2], matched(name), name)
    row[0].legend()
    return figure


def domain_size() -> plt.Figure:
    mixed = KS | {"boundary": "mixed"}
    settings = {"KS/TFvW": KS, "Model/TFvW": {}, "KS/PGSL": mixed, "KS/PGSLN": mixed}
    figure, row = panels(list(settings))
    for axes, (title, keys) in zip(row, settings.items(), strict=True):
        for margin in (15, 25, 50, 200):
            result = solve(functional=title.split("/")[1], margin_bohr=margin, **keys)
            draw_spectrum(axes, result, f"margin {margin} bohr", linewidth=1)
    row[0].legend()
    return figure


def decay_constant() -> plt.Figure:
    figure, row = panels(["Model/TFvW", "Model/PGSL"])
    for axes, name in zip(row, ["TFvW", "PGSL"], strict=True):
        for kappa in (0.95, 1.05, 1.15):
            draw_spectrum(axes, solve(functional=name, kappa_per_bohr=kappa), f"κ = {kappa}")
    row[0].legend()
    return figure


def integrated_absorption() -> plt.Figure:
    figure, (axes,) = panels(["Kohn-Sham density, matched damping"])
    for name, result in {
        "TD-LDA": tdlda(),
        "TFvW": matched("TFvW"),
        "PGSL": matched("PGSL"),
    }.items():
        total = lq.analysis.integrated_absorption(ENERGIES, result["absorption_nm2"])
        axes.plot(ENERGIES, total / 1074, color=COLOURS[name], label=name)
    axes.axhline(1, color="0.5", linestyle=":", label="sum rule")
    axes.set(xlabel=ENERGY, ylabel="Integrated absorption per electron")
    axes.legend()
    return figure


def tail_decay() -> plt.Figure:
    results = {name: solve(functional=name, margin_bohr=60, **KS) for name in ("TFvW", "PGSL")}
    figure, row = panels([*results, "TD-LDA"])
    for axes, result in zip(row, [*results.values(), tdlda()], strict=True):
        for energy in TAIL_ENERGIES:
            fields = result.fields(energy)
            axes.semilogy(fields.radius_bohr, np.abs(fields.induced_density), label=f"{energy} eV")
        axes.set(
            xlim=(35, 65), ylim=(1e-12, 10), xlabel="r (bohr)", ylabel="|n₁|/E₀ (atomic units)"
        )
    row[0].legend()
    return figure


def bennett_peak() -> plt.Figure:
    figure, (axes,) = panels(["KS/PGSLN"])
    values = [200, 400, 700, 1000, 1500, 2500]
    spectra = (solve(q0=q0, **KS)["absorption_nm2"] for q0 in values)
    peaks = [
        lq.analysis.bennett_peak(ENERGIES, s, SPHERE.material.plasma_energy_ev) for s in spectra
    ]
    axes.plot(values, [peak.energy_ev if peak else np.nan for peak in peaks], "o-")
    axes.set(xlabel="q₀", ylabel="Bennett peak (eV)")
    return figure


def induced_densities() -> plt.Figure:
    figure, (linear, tail) = panels(["At the LSP", "The tail"])
    results = {"TD-LDA": tdlda()} | {name: matched(name) for name in FUNCTIONALS}
    results["SC-QHT"] = solve(functional="TFvW", density="self-consistent", damping_ev=0.2)
    for name, result in results.items():
        fields = result.fields("lsp")
        r, n1 = fields.radius_bohr - RADIUS, -fields.induced_density.imag
        linear.plot(r, n1, color=COLOURS.get(name, "0.5"), label=name)
        tail.semilogy(r, np.abs(n1), color=COLOURS.get(name, "0.5"))
    linear.set(xlim=(-15, 12), xlabel="r − R (bohr)", ylabel="−Im n₁/E₀ (atomic units)")
    tail.set(xlim=(0, 20), ylim=(1e-8, 2), xlabel="r − R (bohr)")
    linear.legend()
    return figure


def feibelman_parameter() -> plt.Figure:
    figure, row = panels(names := ["TFvW", "PGSL", "PGSLN"])
    for axes, name in zip(row, names, strict=True):
        result = solve(functional=name, **KS)
        axes.plot(ENERGIES, result["re_d_bohr"], label="Re d")
        axes.plot(ENERGIES, result["im_d_bohr"], "--", label="Im d")
        axes.set(xlim=(2, 5.8), ylim=(-25, 40), xlabel=ENERGY, ylabel="d (bohr)")
    row[0].legend()
    return figure


FIGURES = [
    *(densities, spectra, domain_size, decay_constant, integrated_absorption),
    *(tail_decay, bennett_peak, induced_densities, feibelman_parameter),
]
