"""What a facet and a rounding do to a result: the table of docs/choosing/shape.md."""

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


def shapes() -> None:
    print("facet_nm, rounding_nm, LSP in nm, |E|/E0 at the centre of the gap")
    for facet, rounding in [(None, None), (10, 1), (20, 1), (30, 1), (40, 1), (20, 0.2), (20, 10)]:
        summary = lq.run(MIRROR.replace(facet_nm=facet, rounding_nm=rounding)).summary
        print(
            facet, rounding, f"{1239.84 / summary['lsp_ev']:.0f} {summary['gap_field_centre']:.0f}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", lq.AccuracyWarning)
    shapes()
