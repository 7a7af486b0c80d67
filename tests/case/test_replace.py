"""`replace` changes any key or section, and a sweep gives each case only the keys that it can use."""

import pytest

import lapqht_fem as lq

BAND = lq.Spectrum(energies_ev=[2.3])
GOLD = lq.Case(lq.Sphere(radius_nm=5), BAND, material=lq.Material(name="Au"))
OWN_TABLE = {"name": None, "permittivity": [-3.9, 2.2], "plasma_ev": 8.8, "damping_ev": 0.3}


def test_kind_and_shape_keep_the_keys_that_they_share():
    dipole = GOLD.replace(polarization="s").replace(kind="dipole", rho_nm=8)
    assert dipole.source == lq.Dipole(rho_nm=8)
    assert dipole.replace(kind="electron", energy_kev=100).source == lq.Electron(
        energy_kev=100, rho_nm=8
    )
    assert GOLD.replace(shape="rod", length_nm=30).geometry == lq.Rod(radius_nm=5, length_nm=30)
    with pytest.raises(lq.InputError, match="did you mean 'dipole'"):
        GOLD.replace(kind="dipol")


def test_whole_sections_are_replaced_added_and_removed():
    glass, wave = lq.Substrate(material=2.25), lq.PlaneWave(incidence_deg=30)
    on_glass = GOLD.replace(substrate=glass, source=wave, incidence_deg=40)
    assert (on_glass.substrate, on_glass.source.incidence_deg) == (glass, 40)
    assert on_glass.replace(substrate=None, source=lq.PlaneWave()) == GOLD
    assert on_glass.replace(material=4).substrate == lq.Substrate(material=4)
    assert GOLD.replace(material=lq.Material(name="Ag")) == GOLD.replace(name="Ag")
    with pytest.raises(lq.InputError, match=r"source must be a \[source\] section"):
        GOLD.replace(source="dipole")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (OWN_TABLE | {"functional": "local"}, "damping_ev has no effect"),
        ({"functional": "local", "plasma_ev": 9}, "plasma_ev has no effect"),
        ({"functional": "PGSLN", "work_function_ev": 5}, "work_function_ev applies only"),
        ({"functional": "hard-wall", "material.kappa_per_bohr": 1}, "kappa_per_bohr applies only"),
        ({"name": "ITO", "functional": "hard-wall"}, "no electron fluid"),
        ({"name": "ITO", "functional": "PGSLN"}, "no electron fluid"),
        ({"name": "ITO", "calibration": "tdlda"}, "no electron fluid"),
    ],
)
def test_key_that_no_model_reads_is_refused(keys, message):
    with pytest.raises(lq.InputError, match=message):
        GOLD.replace(**keys)


def test_sweep_leaves_a_key_out_only_where_it_has_no_use():
    own = GOLD.replace(**OWN_TABLE, calibration="tdlda")
    local, quantum = lq.Sweep(own, functional=["local", "PGSL"]).cases.values()
    assert local == GOLD.replace(name=None, permittivity=[-3.9, 2.2], functional="local")
    assert quantum == own
    exact, radial = lq.Sweep(GOLD.replace(beta=0.3), method=["tdlda", "radial"]).cases.values()
    assert (exact.model.beta, radial.model.beta) == (None, 0.3)
    with pytest.raises(lq.InputError, match="q0 does not apply"):
        lq.Sweep(GOLD.replace(q0=500), functional=["local", "TFvW"])


def test_sweep_never_puts_jellium_in_place_of_a_permittivity():
    local = GOLD.replace(name=None, permittivity=[-3.9, 2.2], functional="local")
    with pytest.raises(lq.InputError, match="plasma_ev and damping_ev"):
        lq.Sweep(local, functional=["local", "PGSLN"])
