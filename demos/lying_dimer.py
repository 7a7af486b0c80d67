"""Maps of the energy loss beside a silver dimer on a membrane, with spill-out, as its gap closes."""

import numpy as np
from common import options, save, table

import lapqht_fem as lq


def main() -> None:
    arguments = options("lying-dimer", __doc__)
    quick = arguments.quick
    membrane = lq.Substrate(
        layers=[{"thickness_nm": 10, "material": "silicon nitride"}],
        material=1,
        gap_nm=5 if quick else 1,
        pose="lying",
    )
    case = lq.Case(
        lq.Dimer(radius_nm=5, gap_nm=1),
        lq.Spectrum(energies_ev=[3.0, 3.1] if quick else np.linspace(2.5, 3.5, 51)),
        lq.Model(functional="local") if quick else lq.Model(),
        lq.Material(name="Ag"),
        lq.Electron(energy_kev=100),
        lq.Solver(tolerance=0.05 if quick else 0.01),
        substrate=membrane,
    )
    # The beam passes beside the dimer. Positions at x and −x are solved only once.
    grid = {
        "geometry.gap_nm": [2] if quick else [0.9, 0.6, 0.3],
        "x_nm": [-12, 0, 12] if quick else np.arange(-14, 15, 2),
        "y_nm": [12, 16] if quick else [7, 9, 11, 13],
    }
    keys = {"overwrite": arguments.overwrite, "progress": True}
    scan = lq.run(lq.Sweep(case, **grid), arguments.out / "sweep", **keys)
    if not lq.is_root():
        return
    rows = []
    for result, gap, x, y in zip(scan.cases.values(), *(scan[key] for key in grid), strict=True):
        if y == min(grid["y_nm"]) and x in (0, 12):
            loss = result["loss_per_ev"] - result["membrane_loss_per_ev"]
            peaks = lq.analysis.find_peaks(result["energy_ev"], loss)
            places = ", ".join(f"{peak.energy_ev:.2f}" for peak in peaks)
            rows.append([f"{gap:.1f}", f"{x:g}", places or "none", f"{1e3 * loss.max():.3f}"])
    print(table(["gap_nm", "x_nm", "peaks_ev", "largest_loss_per_kev"], rows))
    save(lq.plot_raster(scan), arguments.out / "lying_dimer.png")


if __name__ == "__main__":
    main()
