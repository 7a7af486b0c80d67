"""The computations, the commands and the kinds of stored result agree with each other."""

import pytest
from helpers import sphere

import lapqht_fem as lq
from lapqht_fem import cli
from lapqht_fem.store.layout import KINDS
from lapqht_fem.tasks.catalogue import COMPUTATIONS


def test_every_computation_has_a_command_and_names_for_its_files():
    commanded = {name for name, _ in cli._COMMANDS.values()}
    assert commanded == COMPUTATIONS.keys() == KINDS.keys() - {"sweep"}


@pytest.mark.parametrize("name", sorted(COMPUTATIONS.keys() - {"fit"}))
def test_only_spectra_at_several_source_positions_share_a_solve(name):
    case = sphere([3.0], 20, functional="local")
    cases = {f"z={z}": case.replace(source=lq.Dipole(z_nm=z)) for z in (3, 4)}
    expected = [["z=3", "z=4"]] if name == "spectrum" else [["z=3"], ["z=4"]]
    assert COMPUTATIONS[name].together(cases) == expected
