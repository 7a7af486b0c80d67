"""What each release offered keeps working. Its record in data/ is never regenerated."""

import json

import public_interface
import pytest
from helpers import DATA

import lapqht_fem as lq


def test_public_names_resolve():
    assert all(getattr(lq, name) is not None for name in lq.__all__)


@pytest.fixture(
    params=["release-0.1.0", "release-0.3.0", "release-0.4.0", "release-0.5.0", "release-0.6.0"]
)
def folder(request):
    return DATA / request.param


def released(folder, part):
    return json.loads((folder / "surface.json").read_text())[part]


def test_every_released_name_takes_its_released_arguments(folder):
    current, names = public_interface.names(), released(folder, "names")
    assert sorted(names.keys() - current.keys()) == []
    for name, parameters in names.items():
        positional = [p for p in parameters if p[1] != "KEYWORD_ONLY"]
        assert current[name][: len(positional)] == positional, name
        assert [p for p in parameters if p not in current[name]] == [], name
        added = [p for p in current[name] if p not in parameters]
        assert all(default is not None for _, _, default in added), name


def test_every_released_command_takes_its_released_flags(folder):
    current = public_interface.commands()
    for command, flags in released(folder, "commands").items():
        assert {flag: current[command].get(flag) for flag in flags} == flags, command


def test_released_case_files_keep_their_folders_and_fingerprints(folder):
    assert public_interface.fingerprints(folder) == released(folder, "fingerprints")
