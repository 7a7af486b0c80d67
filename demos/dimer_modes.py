"""The bonding and antibonding modes of a sodium dimer as its gap closes."""

import matplotlib.pyplot as plt
import numpy as np
from common import options, save, table

import lapqht_fem as lq

# Charge that is odd in z means dipoles in line, which attract: the bonding modes.
BRANCHES = {"bonding": (-1, "#0072b2"), "antibonding": (1, "#d55e00")}


def main() -> None:
    arguments = options("dimer-modes", __doc__)
    gaps = [3.0] if arguments.quick else [0.7, 0.85, 1.0, 1.25, 1.5, 2.0, 3.0, 4.5]
    case = lq.Case(
        lq.Dimer(electrons=1074, gap_nm=1.0),
        lq.Spectrum(energies_ev=(2.5, 3.5)),
        lq.Model(functional="PGSLN"),
        solver=lq.Solver(max_harmonic=0),
    )
    cases = lq.Sweep(case, gap_nm=gaps)
    sweep = lq.find_modes(cases, arguments.out, overwrite=arguments.overwrite, progress=True)
    if not lq.is_root():
        return
    figure, (chart, *maps) = plt.subplots(1, 3, figsize=(10, 4.2), width_ratios=[2.4, 1, 1])
    results, columns = list(sweep.cases.values()), [gaps]
    for axes, (name, (parity, colour)) in zip(maps, BRANCHES.items(), strict=True):
        indices = [np.flatnonzero(result["parity"] == parity) for result in results]
        for gap, result, rows in zip(gaps, results, indices, strict=True):
            chart.plot([gap] * len(rows), result["energy_ev"][rows], ".", color=colour, alpha=0.4)
        lowest = [r["energy_ev"][rows[0]] for r, rows in zip(results, indices, strict=True)]
        chart.plot(gaps, lowest, "o-", color=colour, label=f"lowest {name}")
        columns.append([round(energy, 4) for energy in lowest])
        lq.plot_fields(results[-1].fields_at_index(indices[-1][0]), "n1", axes, bar=False)
        axes.set_title(f"n₁, {name}", size="medium")
    chart.set(xlabel="Gap (nm)", ylabel="Mode energy (eV)")
    chart.legend()
    print(table(["gap_nm", "bonding_ev", "antibonding_ev"], zip(*columns, strict=True)))
    save(figure, arguments.out / "dimer_modes.png")


if __name__ == "__main__":
    main()
