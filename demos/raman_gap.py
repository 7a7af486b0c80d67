"""The Raman enhancement in a closing gap: it peaks with spill-out, and grows without end without."""

import matplotlib.pyplot as plt
import numpy as np
from common import COLOURS, options, save, table

import lapqht_fem as lq

MODELS = {"calibrated PGSL": {}, "local": {"functional": "local"}}


def main() -> None:
    arguments = options("raman-gap", __doc__)
    gaps = [0.3, 1.0] if arguments.quick else [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0, 1.5, 2.0]
    case = lq.Case(
        lq.Dimer(radius_nm=1 if arguments.quick else 5, gap_nm=1.0),
        lq.Spectrum(energies_ev=np.linspace(1.5, 3.4, 39 if arguments.quick else 191)),
        solver=lq.Solver(accuracy="draft" if arguments.quick else "standard", max_harmonic=0),
        molecules=lq.Molecules(place="gap", radius_nm=0.5, raman_shift_per_cm=1585),
    )
    best = {}
    for index, (name, keys) in enumerate(MODELS.items(), 1):
        cases, out = lq.Sweep(case.replace(**keys), gap_nm=gaps), arguments.out / f"model-{index}"
        sweep = lq.run(cases, out, overwrite=arguments.overwrite, progress=True)
        best[name] = [result["raman_enhancement"].max() for result in sweep.cases.values()]
    if not lq.is_root():
        return
    figure, axes = plt.subplots(figsize=(6.5, 4.5))
    for name, values in best.items():
        axes.semilogy(gaps, values, "o-", color=COLOURS.get(name, COLOURS["PGSL"]), label=name)
    axes.set(xlabel="Gap (nm)", ylabel="Raman enhancement at the best laser energy")
    axes.set_title(f"Two sodium spheres of radius {case.geometry.radius_nm:g} nm, at 1585 cm⁻¹")
    axes.legend()
    rows = (
        [gap, *(f"{v:.2e}" for v in values)]
        for gap, *values in zip(gaps, *best.values(), strict=True)
    )
    print(table(["gap_nm", *best], rows))
    save(figure, arguments.out / "raman_gap.png")


if __name__ == "__main__":
    main()
