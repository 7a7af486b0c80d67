"""Known numbers in many layouts and notations, as text and as workbooks."""

import csv
import io
import random
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from helpers import write
from numpy.testing import assert_allclose

import lapqht_fem as lq
from lapqht_fem.io import sheets


def random_file(rng):
    """Return a text, the keys that choose one of its spectra, and that spectrum's numbers."""
    count, width = rng.choice([9, 12, 40]), rng.choice([1, 1, 2, 3, 14])
    x = rng.choice([400, 400.5, 980]) + rng.choice([1, 5, 2.5]) * np.arange(count)
    x = x[:: rng.choice([1, -1])]
    height, digits = rng.choice([(0.9, 4), (3, 3), (90, 3), (6000, 0), (6000, 2)])
    peak = 0.1 + 1 / (1 + (np.linspace(-3, 4, count)) ** 2)
    spectra = [
        np.round([height * p * rng.uniform(0.8, 1) for p in peak], digits) for _ in range(width)
    ]
    delimiter, mark = rng.choice([",", ";", "\t", "|", " "]), rng.choice(".,")
    group = rng.choice(["", "", "'", "," if mark == "." else ".", "" if delimiter == " " else " "])
    sign = rng.choice(["", "", "%"]) if height == 90 else ""

    def cell(value, digits):
        return f"{value:,.{digits}f}".translate({ord(","): group, ord("."): mark})

    names = [rng.choice(["rods_{}", "A{}", "ROI_{}", "t={}"]).format(1)[:-1]] * width
    names = [f"{name}{n}" for n, name in enumerate(names, 1)]
    columns = [[rng.choice(["Wavelength(nm)", "nm"]), *(cell(v, int((x % 1).any())) for v in x)]]
    columns += [
        [n, *(cell(v, digits) + sign for v in y)] for n, y in zip(names, spectra, strict=True)
    ]
    along_rows = rng.random() < 0.3
    if not along_rows and rng.random() < 0.3:
        columns.insert(0, ["Pixel", *map(str, range(300, 300 + count))])
    if not along_rows and rng.random() < 0.3:
        columns.insert(-width, ["Temperature(C)", *(cell(24.1, 1) for _ in x)])
    rows = columns if along_rows else list(zip(*columns, strict=True))
    rows = rows[1:] if rng.random() < 0.1 and not along_rows and len(columns) == width + 1 else rows
    titles = [[], [["Gold rods"]], [["Run", "7", "of", "2024"]], [["Laser", "532"], []]]
    footers = [[], [[], ["Averages", "20"]], [["End"], ["350", "700"]]]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(
        [*rng.choice(titles), *rows, *rng.choice(footers)]
    )
    chosen = rng.randrange(width)
    keys = {"unit": "nm", "column": rng.choice([chosen + 1, names[chosen]]) if width > 1 else None}
    return text.getvalue(), keys, x, spectra[chosen]


def test_random_layouts_give_the_same_numbers_or_a_refusal(tmp_path, count=300):
    refused = 0
    for seed in range(count):
        text, keys, x, y = random_file(random.Random(seed))
        try:
            spectrum = lq.read_spectrum(write(tmp_path, text, "a.txt"), **keys)
        except lq.InputError:
            refused += 1
            continue
        order = np.argsort(-x)
        assert_allclose(
            [spectrum.wavelengths_nm, spectrum.values], [x[order], y[order]], err_msg=text
        )
    assert refused < 0.1 * count


def counts_file(folder, cells, delimiter, heading="Counts"):
    rows = (f'{500 + 2 * i}{delimiter}"{cell}"' for i, cell in enumerate(cells))
    return write(folder, "\n".join([f"nm{delimiter}{heading}", *rows]), "a.csv")


@pytest.mark.parametrize(("delimiter", "mark"), [(",", ","), ("\t", ","), (";", "."), ("\t", ".")])
def test_column_shows_its_thousands_separator(delimiter, mark, tmp_path):
    counts = [623, 978, 1005, 6500, 1200, 870]
    path = counts_file(tmp_path, [f"{n:,}".replace(",", mark) for n in counts], delimiter)
    assert lq.read_spectrum(path).values[::-1].tolist() == counts


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), ("\t", "."), (";", ","), ("\t", ",")])
@pytest.mark.parametrize("cells", [["1.204", "1.350", "2.001"], ["1", "1.125", "1.375"]])
def test_three_decimals_stay_decimals(cells, delimiter, mark, tmp_path):
    path = counts_file(tmp_path, [cell.replace(".", mark) for cell in cells], delimiter, "Abs")
    assert lq.read_spectrum(path).values[::-1].tolist() == [float(cell) for cell in cells]


@pytest.mark.parametrize("cells", [["1,204", "6,500", "2,001"], ["20", "5,000", "21"]])
def test_mark_that_is_in_doubt_needs_the_key(cells, tmp_path):
    path = counts_file(tmp_path, cells, "\t")
    with pytest.raises(lq.InputError, match="data_decimal_mark"):
        lq.read_spectrum(path)
    for mark, replacement in ((".", ""), (",", ".")):
        values = lq.read_spectrum(path, decimal_mark=mark).values[::-1]
        assert values.tolist() == [float(cell.replace(",", replacement)) for cell in cells]


def test_each_column_of_a_material_has_its_own_marks(tmp_path):
    path = write(tmp_path, "wl (nm);n;k\n400;1,5;2\n1.200;1,5;2\n", "a.csv")
    assert_allclose(lq.read_permittivity(path).energies_ev, 1239.841984 / np.array([1200, 400]))
    with pytest.raises(lq.InputError, match=r"'1,5', but \[material\] table_decimal_mark"):
        lq.read_permittivity(path, decimal_mark=".")


def workbook(folder, **tables):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in tables.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path := folder / "book.xlsx")
    return path


NOTES = [["Start", 400], ["Range", 400, 800]]
SCAN = [
    [None, "Wavelength\n(nm)", "Counts"],
    [None, 400, 978],
    [None, "410", 1.005],
    [None, 420, "7"],
]
OXIDE = [["nm", "n"], [400, 1.5], [800, 1.25]]


def test_workbook_with_notes_and_numbers_stored_as_text(tmp_path):
    spectrum = lq.read_spectrum(workbook(tmp_path, notes=NOTES, scan=SCAN))
    assert spectrum.wavelengths_nm.tolist() == [420, 410, 400]
    assert spectrum.values.tolist() == [7, 1.005, 978]
    assert lq.read_permittivity(workbook(tmp_path, notes=NOTES, n=OXIDE)).values == (1.5625, 2.25)


def test_one_of_several_sheets_must_be_named(tmp_path):
    path = workbook(tmp_path, first=[["nm", "n"], [400, 2], [800, 2]], second=OXIDE)
    for reader in (lq.read_spectrum, lq.read_permittivity):
        with pytest.raises(lq.InputError, match=r'_sheet .* "first", "second"'):
            reader(path)
        with pytest.raises(lq.InputError, match="has no sheet 'third'"):
            reader(path, sheet="third")
    assert lq.read_spectrum(path, sheet="Second").values.tolist() == [1.25, 1.5]
    assert lq.read_permittivity(path, sheet=2).values == (1.5625, 2.25)
    with pytest.raises(lq.InputError, match="is no workbook"):
        lq.read_spectrum(write(tmp_path, "nm,n\n400,1\n800,2", "a.csv"), sheet=1)


def test_formula_gives_its_saved_value_or_is_refused(tmp_path):
    path = workbook(tmp_path, scan=[["nm", "Abs"], [400, 1], [410, "=B2*3"]])
    with pytest.raises(lq.InputError, match="cell B3: the formula has no saved value"):
        lq.read_spectrum(path)
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>3</v>", old.read(name)))
    assert lq.read_spectrum(tmp_path / "saved.xlsx").values.tolist() == [3, 1]


def test_damaged_or_oversized_workbook_is_refused(tmp_path, monkeypatch):
    path = workbook(tmp_path, scan=SCAN)
    for limit, message in (
        ("MAX_CELLS", "more than 5 cells"),
        ("MAX_WORKBOOK_BYTES", "unpacks to"),
    ):
        monkeypatch.setattr(sheets, limit, 5)
        with pytest.raises(lq.InputError, match=message):
            lq.read_spectrum(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(lq.InputError, match=r"cannot be read as an \.xlsx workbook"):
        lq.read_spectrum(path)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]
)
def test_micro_sign_survives_each_encoding(encoding, tmp_path):
    (path := tmp_path / "a.csv").write_bytes("wl (µm),n\n0.4,1.5\n0.8,1.25".encode(encoding))
    assert_allclose(lq.read_permittivity(path).energies_ev, 1.239841984 / np.array([0.8, 0.4]))


def test_energy_at_which_our_surface_table_is_empty_is_left_out(tmp_path):
    text = "energy_ev,re_d_perp_bohr,im_d_perp_bohr\n1,1,2\n2,nan,nan\n3,3,4\n4,,\n"
    assert lq.read_surface(write(tmp_path, text, "d.csv")).values == (1 + 2j, 3 + 4j)
