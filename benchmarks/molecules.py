"""What molecules add to the cost of a spectrum, and what further points add to that of Green's tensor."""

from illumination import ROD
from measure import Tables, measure
from speed import LABORATORY, case

MIRROR = LABORATORY["gold on a mirror, local"]
SURFACE = {"distance_nm": 0.5, "raman_shift_per_cm": 1585}
GAP = {"place": "gap", "radius_nm": 1, "raman_shift_per_cm": 1585}
SHEETS: dict[str, tuple[Tables, dict]] = {
    "local gold rod in water": (ROD, SURFACE),
    "sodium dimer": (case(141, (2.4, 3.8)), GAP),
    "gold on a mirror, local": (MIRROR | {"source": {"incidence_deg": 55}}, GAP),
    "the same, with an objective": (
        MIRROR | {"source": {"incidence_deg": 55, "numerical_aperture": 0.8}},
        GAP,
    ),
}
SPHERE: Tables = {
    "geometry": {"shape": "sphere", "radius_nm": 20},
    "material": {"name": "Au", "background_permittivity": 1.77},
    "model": {"functional": "local"},
    "spectrum": {"energies_ev": {"start": 1.8, "stop": 2.8, "count": 101}},
}
POINTS = [[0, 0, -26], [12, 9, 20], [-26, 3, 2], [5, -20, -17]]

if __name__ == "__main__":
    for name, (tables, molecules) in SHEETS.items():
        plain, covered = (measure(tables | more).seconds for more in ({}, {"molecules": molecules}))
        print(
            f"{name}: {plain:.1f} s, and {covered / plain:.2f} times that with molecules",
            flush=True,
        )
    *alone, together = (
        measure(SPHERE | {"emitters": {"points_nm": points}}, command="green").seconds
        for points in (*POINTS, POINTS)
    )
    print(
        f"the dearest point: {max(alone):.1f} s; four points: {together / max(alone):.2f} times that"
    )
