"""What release 0.1.0 offered keeps working. Its record in data/ is never regenerated."""

import json

import pytest
import surface
from helpers import DATA

FOLDER = DATA / "release-0.1.0"
RELEASED = json.loads((FOLDER / "surface.json").read_text())


def test_every_released_name_takes_its_released_arguments():
    current = surface.names()
    assert sorted(RELEASED["names"].keys() - current.keys()) == []
    for name, released in RELEASED["names"].items():
        positional = [p for p in released if p[1] != "KEYWORD_ONLY"]
        assert current[name][: len(positional)] == positional, name
        assert [p for p in released if p not in current[name]] == [], name
        added = [p for p in current[name] if p not in released]
        assert all(default is not None for _, _, default in added), name


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_every_released_command_takes_its_released_flags(command):
    current = surface.commands()[command]
    assert {flag: current.get(flag) for flag in RELEASED["commands"][command]} == (
        RELEASED["commands"][command]
    )


def test_released_case_files_keep_their_folders_and_fingerprints():
    assert surface.fingerprints(FOLDER) == RELEASED["fingerprints"]
