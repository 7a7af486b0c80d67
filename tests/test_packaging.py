"""The public names, and the versions of libraries that the package admits."""

import re
import sys
import tomllib

import pytest
from helpers import ROOT, succeed
from packaging.requirements import Requirement

import lapqht_fem as lq

pytestmark = pytest.mark.quick
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
REQUIRED = {one.name: one.specifier for one in map(Requirement, PROJECT["dependencies"])}


def test_public_names_resolve():
    assert all(getattr(lq, name) is not None for name in lq.__all__)
    succeed(sys.executable, "-c", "from lapqht_fem import functionals")


def test_api_page_lists_the_public_names_and_only_members_that_exist():
    page = (ROOT / "docs" / "reference" / "api.md").read_text("utf-8")
    listed = {"__version__"}
    for block in page.split("::: lapqht_fem")[1:]:
        owner = block.split("\n")[0].rpartition(".")[2]
        members = re.findall(r"\w+", "".join(re.findall(r"members: \[(.*?)\]", block, re.DOTALL)))
        assert all(hasattr(getattr(lq, owner) if owner else lq, name) for name in members)
        listed |= {owner} if owner else set(members)
    assert listed == set(lq.__all__)


@pytest.mark.parametrize(("name", "version"), [("h5py", "3.10.0"), ("shapely", "2.0.2")])
def test_no_floor_admits_a_build_for_numpy_1(name, version):
    """These releases cannot be imported beside NumPy 2, and do not tell pip so."""
    assert "1.26.4" not in REQUIRED["numpy"] and version not in REQUIRED[name]


def test_pinned_versions_meet_the_floors():
    lines = (ROOT / "requirements.txt").read_text("utf-8").lower().replace("_", "-")
    pins = dict(re.findall(r"^([\w.-]+)==(\S+)", lines, re.MULTILINE))
    assert all(pins[name] in versions for name, versions in REQUIRED.items())
