"""What the dark-field spectrum of a rod on glass costs, beside that of the same rod in a cuvette."""

from measure import Tables, measure

ROD: Tables = {
    "geometry": {"shape": "rod", "radius_nm": 15, "length_nm": 80},
    "material": {"name": "Au"},
    "model": {"functional": "local"},
    "spectrum": {"energies_ev": {"start": 1.5, "stop": 2.6, "count": 201}},
}
GLASS = {"material": "glass", "pose": "lying"}
LAMP = {"kind": "condenser", "illumination_na": 0.95, "inner_na": 0.8, "numerical_aperture": 0.7}
LYING: dict[str, Tables] = {
    "dark field, in contact": {"substrate": GLASS, "source": LAMP},
    "dark field, 1 nm above": {"substrate": GLASS | {"gap_nm": 1}, "source": LAMP},
    "a wave along the normal, with E along the rod": {
        "substrate": GLASS,
        "source": {"incidence_deg": 0},
    },
}

if __name__ == "__main__":
    free = measure(ROD | {"source": {"angle_deg": "random"}})
    print(f"random orientation: {free.seconds:.1f} s, {free.megabytes:.0f} MB", flush=True)
    for name, tables in LYING.items():
        run = measure(ROD | tables)
        print(
            f"{name}: {run.seconds / free.seconds:.1f} times that, {run.megabytes:.0f} MB",
            flush=True,
        )
