"""The code and the case files of the README and the manual run, and its references are complete."""

import ast
import re
import sys

import pytest
from helpers import ROOT, succeed, write

import lapqht_fem as lq

DOCS = ROOT / "docs"
# The TD-DFT page takes minutes. Its code runs here on a smaller rod.
SMALLER = {"radius_nm=1.2, length_nm=7": "radius_nm=0.4, length_nm=1.2", "1, 5, 81": "2, 3, 3"}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def run_page(page, folder, monkeypatch):
    """The names that its code leaves behind."""
    monkeypatch.chdir(folder)
    code, names = "\n".join(blocks(page, "python")), {}
    for large, small in SMALLER.items():
        code = code.replace(large, small)
    exec(compile(code, str(page), "exec"), names)
    return names


def pictures_of(page):
    return set(re.findall(r"\]\([\w/]*pictures/(.*?\.png)\)", page.read_text("utf-8")))


def test_first_example_draws_the_picture_above_it(tmp_path, monkeypatch):
    run_page(ROOT / "README.md", tmp_path, monkeypatch)
    assert {path.name for path in tmp_path.glob("*.png")} == pictures_of(ROOT / "README.md")
    # The Cambridge NanoPhotonics Centre's NPoM-QNMs gives 743 nm, with another model of gold.
    peak = lq.load(tmp_path / "results" / "first").summary["lsp_ev"]
    assert 1239.84 / peak == pytest.approx(743, rel=0.02)


def test_tutorial_draws_its_pictures_and_shows_what_it_says(tmp_path, monkeypatch):
    names = run_page(DOCS / "tutorial.md", tmp_path, monkeypatch)
    assert {path.name for path in tmp_path.glob("*.png")} == pictures_of(DOCS / "tutorial.md")
    for column, trend in (("lsp_ev", 1), ("gap_field_centre", -1)):
        assert list(trend * names["gaps"][column]) == sorted(trend * names["gaps"][column])
    local, quantum = (names[name].summary["gap_field_centre"] for name in ("local", "quantum"))
    assert quantum < local / 2


@pytest.mark.slow
def test_tutorial_of_a_fit_finds_what_it_says(tmp_path, monkeypatch):
    (tmp_path / "demos").symlink_to(ROOT / "demos")
    names = run_page(DOCS / "tutorial-fit.md", tmp_path, monkeypatch)
    gaps = [
        names[name].summary["parameters"]["gap_nm"]["value"] for name in ("local", "calibrated")
    ]
    assert gaps == pytest.approx([0.846, 0.801], abs=0.002)


HOW_TO = [page for page in sorted((DOCS / "how-to").glob("*.md")) if blocks(page, "python")]


SLOW_PAGES = ("picocavities", "lying")


@pytest.mark.parametrize(
    "page",
    [pytest.param(p, marks=[pytest.mark.slow] * (p.stem in SLOW_PAGES), id=p.stem) for p in HOW_TO],
)
def test_code_of_a_how_to_page_runs(page, tmp_path, monkeypatch):
    names = run_page(page, tmp_path, monkeypatch)
    assert isinstance(names["case"], lq.Case)


def test_case_files_are_read(tmp_path):
    texts = [text for page in DOCS.rglob("*.md") for text in blocks(page, "toml")]
    whole = [text for text in texts if "[geometry]" in text and "[spectrum]" in text]
    assert len(whole) >= 4
    for text in whole:
        assert isinstance(lq.read_case(write(tmp_path, text)), lq.Case | lq.Sweep)


def test_references_of_keys_and_columns_are_up_to_date():
    succeed(sys.executable, ROOT / "scripts" / "write-reference", "--check")


def warning_texts():
    """The literal words of each call of `warn` in the package, with its place."""
    for path in sorted((ROOT / "lapqht_fem").rglob("*.py")):
        for call in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "warn":
                parts = [n.value for n in ast.walk(call) if isinstance(n, ast.Constant)]
                if text := "|".join(part for part in parts if isinstance(part, str)):
                    yield f"{path.name}:{call.lineno}", text


def test_each_warning_has_its_advice():
    page = (DOCS / "troubleshooting.md").read_text("utf-8")
    phrases = re.findall(r'^\| "(.*?)" \|', page, re.MULTILINE)
    unlisted = [place for place, text in warning_texts() if not any(p in text for p in phrases)]
    assert not unlisted
    source = "".join(path.read_text("utf-8") for path in (ROOT / "lapqht_fem").rglob("*.py"))
    joined = re.sub(r'"\n\s*f?"', "", source)
    assert not [phrase for phrase in phrases if phrase not in joined]
