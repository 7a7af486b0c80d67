"""What a facet, a rounding and an accuracy preset do to a result: the tables of docs/choosing/."""

import warnings

import numpy as np

import lapqht_fem as lq

MIRROR = lq.Case(
    lq.Sphere(radius_nm=40, facet_nm=20),
    lq.Spectrum(wavelengths_nm=np.linspace(620, 940, 81)),
    lq.Model(functional="local"),
    lq.Material(name="Au"),
    lq.PlaneWave(incidence_deg=55),
    substrate=lq.Substrate(layers=[{"thickness_nm": 1, "material": 2.1}]),
)
DIMER = lq.Case(
    lq.Dimer(electrons=1074, gap_nm=1), lq.Spectrum(energies_ev=np.linspace(2, 3.6, 161))
)


def shapes() -> None:
    print("facet_nm, rounding_nm, LSP in nm, |E|/E0 at the centre of the gap")
    for facet, rounding in [(None, None), (10, 1), (20, 1), (30, 1), (40, 1), (20, 0.2), (20, 10)]:
        summary = lq.run(MIRROR.replace(facet_nm=facet, rounding_nm=rounding)).summary
        print(
            facet, rounding, f"{1239.84 / summary['lsp_ev']:.0f} {summary['gap_field_centre']:.0f}"
        )


def presets() -> None:
    print("case, preset, unknowns; against high: the LSP in meV, and the worst absorption in %")
    for name, case in {"sodium dimer": DIMER, "gold on a mirror": MIRROR}.items():
        results = {p: lq.run(case.replace(accuracy=p)) for p in ("draft", "standard", "high")}
        best = results["high"]
        for preset, result in results.items():
            shift = 1e3 * abs(result.summary["lsp_ev"] - best.summary["lsp_ev"])
            worst = 100 * np.abs(result["absorption_nm2"] / best["absorption_nm2"] - 1).max()
            print(f"{name}, {preset}, {result.summary['unknowns']}; {shift:.2f} {worst:.2g}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", lq.AccuracyWarning)
    shapes()
    presets()
