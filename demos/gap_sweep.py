"""A PGSLN sodium dimer for gaps from 0.4 to 3 nm. If it is killed, run it again to resume."""

import numpy as np
from common import options, table

import lapqht_fem as lq


def main() -> None:
    arguments = options("gap-sweep", __doc__)
    gaps = np.geomspace(0.4, 3, 2 if arguments.quick else 16).round(2)
    energies = np.linspace(2.4, 3.3, 19) if arguments.quick else np.linspace(2, 6, 401)
    case = lq.Case(
        lq.Dimer(electrons=1074, gap_nm=1.0),
        lq.Spectrum(energies_ev=energies),
        lq.Model(functional="PGSLN"),
    )
    cases = lq.Sweep(case, gap_nm=gaps)
    sweep = lq.run(cases, arguments.out, overwrite=arguments.overwrite, progress=True)
    if lq.is_root():
        names = ["gap_nm", "lsp_ev", "peak_efficiency", "gap_field_centre"]
        print(table(names, zip(*(sweep[name].round(4) for name in names), strict=True)))
        print(f"Wrote {arguments.out / 'sweep.png'}")


if __name__ == "__main__":
    main()
