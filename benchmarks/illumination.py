"""What a condenser and a random orientation cost, beside one oblique plane wave."""

from measure import Tables, measure
from speed import LABORATORY, case

ROD: Tables = {
    "geometry": {"shape": "rod", "radius_nm": 10, "length_nm": 60},
    "material": {"name": "Au", "background_permittivity": "water"},
    "model": {"functional": "local"},
    "spectrum": {"wavelengths_nm": {"start": 450, "stop": 950, "count": 201}},
}
CASES = {
    "local gold rod in water": ROD,
    "sodium dimer": case(141, (2.4, 3.8)),
    "gold on a mirror, local": LABORATORY["gold on a mirror, local"],
}
LAMPS = {
    "dark field": {"kind": "condenser", "illumination_na": 0.95, "inner_na": 0.8},
    "bright field": {"kind": "condenser", "illumination_na": 0.95},
    "random": {"angle_deg": "random"},
}

if __name__ == "__main__":
    for name, tables in CASES.items():
        layered = "substrate" in tables
        objective = {"numerical_aperture": 0.8} if layered else {}
        wave = {"incidence_deg" if layered else "angle_deg": 55}
        sources = {"wave": wave} | {
            n: keys for n, keys in LAMPS.items() if "kind" in keys or not layered
        }
        seconds = {
            label: measure(tables | {"source": keys | objective, "solver": {}}).seconds
            for label, keys in sources.items()
        }
        one = seconds.pop("wave")
        ratios = ", ".join(f"{label} {own / one:.2f}" for label, own in seconds.items())
        print(f"{name}: one wave {one:.1f} s; {ratios}", flush=True)
