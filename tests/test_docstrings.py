"""What a user reads in a notebook: each public name's docstring, its example, and the reprs."""

import doctest
import inspect
import re

import numpy as np
import pytest

import lapqht_fem as lq
from lapqht_fem.case.shapes import SHAPES
from lapqht_fem.case.sources import SOURCES
from lapqht_fem.keys.descriptions import described_keys
from lapqht_fem.keys.section import Section

pytestmark = pytest.mark.filterwarnings("ignore::lapqht_fem.AccuracyWarning")


def public_objects():
    for module in (lq, lq.analysis, lq.functionals):
        for name in module.__all__:
            if callable(found := getattr(module, name)):
                yield name, found


def with_examples():
    yield "lapqht_fem", lq
    for name, found in public_objects():
        yield name, found
        for member in dir(found) if inspect.isclass(found) else ():
            method = inspect.getattr_static(found, member)
            if inspect.isfunction(method) and ">>>" in (method.__doc__ or ""):
                yield method.__qualname__, method


PUBLIC, EXAMPLES = dict(public_objects()), dict(with_examples())


@pytest.mark.parametrize("name", EXAMPLES)
def test_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(EXAMPLES[name].__doc__, {}, name, None, None)
    assert example.examples, "it has no example"
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0


@pytest.mark.parametrize("name", [n for n in EXAMPLES if callable(EXAMPLES[n])])
def test_every_argument_is_described_with_its_default(name):
    found = EXAMPLES[name]
    if inspect.isclass(found) and issubclass(found, BaseException):
        return
    text = inspect.getdoc(found)
    for argument, parameter in inspect.signature(found).parameters.items():
        if argument == "self" or argument.startswith("_"):
            continue
        entry = re.search(rf"^    \**{argument}: (.*(\n {{8}}.*)*)", text, re.MULTILINE)
        assert entry, f"{argument} is not described"
        if parameter.default is not parameter.empty:
            assert re.search("Default|Required|Does not apply", entry[1]), argument


def test_every_key_has_one_description():
    sections = {k for k in PUBLIC.values() if inspect.isclass(k) and issubclass(k, Section)}
    assert sections >= {*SHAPES.values(), *SOURCES.values()}
    for kind in sections:
        for key in described_keys(kind):
            assert key.meaning.endswith("."), (kind, key.name)
            assert " ".join(key.meaning.split()) in " ".join(kind.__doc__.split())


def test_repr_of_a_case_is_short_and_makes_an_equal_case():
    case = lq.Case(
        lq.Dimer(radius_nm=20, gap_nm=1, coatings=[{"thickness_nm": 0.3, "material": 2.1}]),
        lq.Spectrum(energies_ev=[2.0, 2.5]),
        lq.Model(functional="local"),
        lq.Material(name="Au"),
        lq.Dipole(z_nm=60),
    )
    assert eval(repr(case), {name: getattr(lq, name) for name in lq.__all__}) == case
    long = repr(case.replace(wavelengths_nm=np.linspace(500, 900, 4001)))
    assert len(long) < 350 and all(part in long for part in ("wavelengths_nm", "4001", "900"))
