"""The cache of compiled forms and of flat surfaces, when it is damaged, read-only or out of date."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from helpers import LAPQHT, ROOT, SMALL_DIMER, execute, succeed, write

import lapqht_fem as lq
from lapqht_fem.fem.backend import require_dolfinx
from lapqht_fem.runtime import cache


@pytest.fixture
def jit():
    require_dolfinx()
    from lapqht_fem.fem.forms import jit

    return jit


def mass_form(degree):
    import basix.ufl
    import ufl

    mesh = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
    space = ufl.FunctionSpace(mesh, basix.ufl.element("Lagrange", "triangle", degree))
    return ufl.TrialFunction(space) * ufl.TestFunction(space) * ufl.dx


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    """A cache that holds one form."""
    require_dolfinx()
    from lapqht_fem.fem.forms import jit

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LAPQHT_CACHE_DIR", str(folder := tmp_path_factory.mktemp("cache")))
        jit.compile_kernels([mass_form(1)])
    return folder


@pytest.mark.parametrize("damage", ["so", "c", "cached", "empty library"])
def test_broken_form_is_compiled_again(jit, compiled, tmp_path, monkeypatch, damage):
    monkeypatch.setenv("LAPQHT_CACHE_DIR", str(folder := shutil.copytree(compiled, tmp_path / "c")))
    if damage == "empty library":
        next(folder.glob("*.so")).write_bytes(b"")
    else:
        next(folder.glob(f"*.{damage}")).unlink()
    assert jit.compile_kernels([mass_form(1)])[0].compiled.rank == 2
    assert sorted(os.listdir(folder)) == sorted(os.listdir(compiled))
    assert next(folder.glob("*.so")).stat().st_size


def test_read_only_cache_serves_what_it_holds_and_stops_nothing(jit, compiled, monkeypatch):
    def place(options):
        (options["cache_dir"] / "new").touch()
        return options["cache_dir"]

    user = os.geteuid()
    # Another user must be able to reach it, which pytest's own folders do not allow.
    with tempfile.TemporaryDirectory() as name:
        monkeypatch.setenv("LAPQHT_CACHE_DIR", name)
        shutil.copytree(compiled, name, dirs_exist_ok=True)
        assert cache.remembered("kept", lambda: "first") == "first"
        for path in (Path(name), *Path(name).rglob("*")):
            path.chmod(0o555)
        # Permissions do not bind root.
        os.seteuid(user or 4242)
        try:
            (kernel,) = jit.compile_kernels([mass_form(1)])
            texts = [cache.remembered(key, lambda: "second") for key in ("kept", "new")]
            with pytest.warns(UserWarning, match="LAPQHT_CACHE_DIR"):
                elsewhere = jit._compiled(place)
        finally:
            os.seteuid(user)
            jit._temporary_folder().cleanup()
            jit._temporary_folder.cache_clear()
    assert kernel.compiled.rank == 2 and texts == ["first", "second"] and elsewhere != Path(name)


def test_missing_compiler_is_named_in_one_line(tmp_path):
    env = {"CC": "no-such-compiler", "LAPQHT_CACHE_DIR": str(tmp_path / "cache")}
    words = "run", write(tmp_path, SMALL_DIMER), "--out", tmp_path / "out", "--quiet"
    (line,) = execute(*LAPQHT, *words, env=env).stderr.splitlines()
    assert "no-such-compiler" in line and f"python3.{sys.version_info.minor}-dev" in line


def test_missing_headers_are_named(jit, tmp_path, monkeypatch):
    monkeypatch.setattr("sysconfig.get_path", lambda name: tmp_path)
    assert "Python.h is missing" in jit._compiler_failure(Exception())
    # The script for system packages must find that too. A stand-in for apt-get installs nothing.
    write(tmp_path, "import sysconfig; sysconfig.get_path = str", "sitecustomize.py")
    for program in ("apt-get", "dpkg"):
        write(tmp_path, "#!/bin/sh\n", program).chmod(0o755)
    env = {"PYTHON": sys.executable, "PYTHONPATH": str(tmp_path)}
    env["PATH"] = f"{tmp_path}:{os.environ['PATH']}"
    advice = succeed(ROOT / "scripts" / "system-packages", env=env).stderr
    assert f"python3.{sys.version_info.minor}-dev" in advice


@pytest.mark.parametrize("name", ["materials/library/__init__.py", "materials/library/water.csv"])
def test_change_of_the_library_changes_the_key(tmp_path, monkeypatch, name):
    package = shutil.copytree(ROOT / "lapqht_fem" / "materials", tmp_path / "materials").parent
    monkeypatch.setattr(cache, "__file__", str(package / "runtime" / "cache.py"))
    before = cache.source_digest.__wrapped__()
    (package / name).write_bytes((package / name).read_bytes().replace(b"5", b"6", 1))
    assert cache.source_digest.__wrapped__() != before


@pytest.mark.slow
def test_key_covers_all_the_code_that_a_calibration_runs(tmp_path, monkeypatch):
    from lapqht_fem.setup import calibrations

    monkeypatch.setenv("LAPQHT_CACHE_DIR", str(tmp_path))
    package, called = Path(lq.__file__).parent, set()

    def record(frame, event, _):
        if event == "call" and frame.f_code.co_flags & 1:  # A function, and not an import.
            called.add(frame.f_code.co_filename)

    def traced(key, make):
        sys.setprofile(record)
        try:
            return make()
        finally:
            sys.setprofile(None)

    monkeypatch.setattr(calibrations, "remembered", traced)
    band, metal = lq.Spectrum(energies_ev=np.array([3.0])), lq.Material(rs_bohr=4.03)
    calibrations.calibrated_metals(lq.Case(lq.Sphere(radius_nm=1), band, material=metal))
    used = {Path(name) for name in called if Path(name).is_relative_to(package)}
    covered = {file for pattern in cache.FLAT_SURFACE_SOURCES for file in package.glob(pattern)}
    # These folders hold no physics.
    assert {file for file in used - covered if file.parent.name not in ("keys", "runtime")} == set()
    assert package / "tdlda" / "half_space.py" in used
