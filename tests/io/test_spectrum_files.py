"""Spectra as instruments save them. The samples are our own, in the forms of the makers' exports."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lapqht_fem as lq

X = [700.5, 650.25, 600.0, 550.5, 500.0, 450.75, 400.0, 350.5]
Y = [0.12, 0.5, 1.75, 0.625, -0.01, 0.25, 0.375, 0.3]


def rows(form="{x}\t{y}", x=X, y=Y):
    return "".join(
        form.format(x=a, y=b, i=i) + "\n" for i, (a, b) in enumerate(zip(x, y, strict=True))
    )


def read(tmp_path, text, encoding="utf-8", **keys):
    (path := tmp_path / "spectrum.txt").write_bytes(text.encode(encoding))
    return lq.read_spectrum(path, **keys)


EXPORTS = {
    "a sample's name, and a log after it": f"rods,,\nWavelength (nm),Abs,\n{rows('{x},{y},')}"
    "\nScan Rate,600\n<Now> , 225.0\n",
    "settings": f"TITLE\t\nDELTAX\t-50\nXUNITS\tNANOMETERS\nFIRSTX\t700.5\nXYDATA\n"
    f"{rows()}\nLaser (nm)\t532\n",
    "a setting that looks like a header": f"Units\tnm\n{rows()}nm\n",
    "quotes and a point": f'"RawData"\n"Wavelength nm.","Abs."\n{rows("{x},{y}")}',
    "a row of units": f"Integration time [ms]: 2\nWave   ;Sample\n[nm]   ;[counts]\n\n{rows('{x};{y}')}",
    "a unit on a line of its own": f"UV SPECTRUM\n700.5\n3\n#GR\nNM\nA\n1.0\n0.0\n#DATA\n{rows()}",
    "counters": f"ROI,Frame,Row,Column,Wavelength (nm),Intensity\n{rows('1,1,0,{i},{x},{y}')}",
    "a header with semicolons": f"#XAxisUnit;nm_air\n#Average;1\n[Data]\n{rows('{x};{y}')}[EndOfFile]\n",
    "a laser's wavelength above": f"#Laser=532 nm\n#AxisUnit[0]=cnt\n#AxisUnit[1]=nm\n{rows()}",
    "NULs": f"Wavelength [nm]\tCounts\n{rows()}\0\0\0\nDetector\0: CCD\n",
    "a remark amid the rows": "nm\tAbs\n"
    + rows(x=X[:4], y=Y[:4])
    + "lamp changed\n"
    + rows(x=X[4:], y=Y[4:]),
    "a pair of numbers in the header": f"Wavelength (nm)\tAbs\n{rows()}\nend\n350\t700\n",
}


@pytest.mark.parametrize("text", EXPORTS.values(), ids=EXPORTS)
def test_export_is_read_as_it_was_saved(text, tmp_path):
    spectrum = read(tmp_path, text)
    assert spectrum.wavelengths_nm.tolist() == X and spectrum.values.tolist() == Y
    assert spectrum.energies_ev == pytest.approx(1239.84198 / np.array(X))


@given(
    st.sampled_from(["\t", ";", " ", "   ", ", ", "|"]),
    st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "Probe 7, 25 °C\n", "Run 12 of 2024\n\n"]),
    st.booleans(),
    st.booleans(),
)
def test_separator_line_end_encoding_title_and_order_change_nothing(
    tmp_path_factory, separator, end, encoding, title, comma, ascending
):
    step = -1 if ascending else 1
    body = rows(f"{{x}}{separator}{{y}}", X[::step], Y[::step])
    body = body.replace(".", ",") if comma and "," not in separator else body
    text = f"{title}Wavelength (nm){separator}Counts\n{body}".replace("\n", end)
    spectrum = read(tmp_path_factory.mktemp("spectra"), text, encoding)
    assert spectrum.wavelengths_nm.tolist() == X and spectrum.values.tolist() == Y


def test_axis_that_is_given_by_its_step_or_ends(tmp_path):
    emsa = "#NPOINTS : 5.\n#XUNITS : eV\n#DATATYPE : Y\n#XPERCHAN : 0.5\n#OFFSET : -0.5\n"
    emsa += "#SPECTRUM :\n9, 90, 8,\n3, 4,\n#ENDOFDATA :"
    loss = read(tmp_path, emsa)
    assert loss.energies_ev.tolist() == [0.5, 1, 1.5] and loss.values.tolist() == [8, 3, 4]
    jcamp = "##XUNITS=NANOMETERS\n##YFACTOR=0.5\n##FIRSTX=500\n##LASTX=503\n##NPOINTS=4\n"
    jcamp += "##XYDATA=(X++(Y..Y))\n500 2 4\n502 6 8\n##END="
    assert read(tmp_path, jcamp).values.tolist() == [4, 3, 2, 1]


@pytest.mark.parametrize(
    ("separator", "thousands", "mark"),
    [(";", ".", ","), (";", "\u00a0", ","), ("\t", "'", "."), (",", ",", "."), (" ", ",", ".")],
)
def test_thousands_separators_of_a_spreadsheet(separator, thousands, mark, tmp_path):
    counts = [980.5, 1071.25, 20140.0, 1250000.75, 3000.0, 12.5, -1500.25, 999.0]
    marks = str.maketrans(",.", thousands + mark)
    cells = [[f"{n:,.2f}".translate(marks) for n in row] for row in zip(X, counts, strict=True)]
    text = "\n".join(f'{x}{separator}"{y}"' for x, y in cells)
    spectrum = read(tmp_path, text, unit="nm")
    assert (spectrum.wavelengths_nm.tolist(), spectrum.values.tolist()) == (X, counts)


def test_spectrum_along_two_rows(tmp_path):
    text = f"Wavelength (nm),{','.join(map(str, range(520, 500, -1)))}\nAbs,{','.join(map(str, range(20)))}"
    assert read(tmp_path, text).values.tolist() == list(range(20))


@pytest.mark.parametrize(("count", "separator"), [(1, ";"), (2, "\t"), (30, ",")])
def test_spectra_along_rows_after_their_numbers_names_and_dates(count, separator, tmp_path):
    lines = [f"No.;Type;Name;Date;Note;{';'.join(map(str, X))};"] + [
        f"{n};Sample;rods {n};2024/05/06 14:16;;{';'.join(str(n * y) for y in Y)};"
        for n in range(1, count + 1)
    ]
    for n in {1, count}:
        for column in (n, f"rods {n}" if count > 1 else None):
            text = "\n".join(lines).replace(";", separator)
            spectrum = read(tmp_path, text, unit="nm", column=column)
            assert spectrum.wavelengths_nm.tolist() == X
            assert spectrum.values.tolist() == [n * y for y in Y]


def test_map_with_two_positions_before_each_spectrum(tmp_path):
    lines = [f"{n // 4}.5\t{n % 4}.5\t" + "\t".join(str(n * y) for y in Y) for n in range(1, 13)]
    text = "\n".join(["\t\t" + "\t".join(map(str, X)), *lines])
    assert read(tmp_path, text, unit="nm", column=3).values.tolist() == [3 * y for y in Y]


def test_series_with_an_axis_on_two_sides_says_which_it_takes(tmp_path):
    lines = [f"{2.5 * n}," + ",".join(str(n * y) for y in Y) for n in range(1, 6)]
    text = "\n".join(["," + ",".join(map(str, X)), *lines])
    with pytest.warns(lq.AccuracyWarning, match="the longer, the row, is taken"):
        assert read(tmp_path, text, unit="nm", column=1).values.tolist() == Y


def test_spectra_along_rows_need_an_axis(tmp_path):
    with pytest.raises(lq.InputError, match="the first row is no axis"):
        read(tmp_path, f"{','.join(map(str, Y * 3))}\n" * 2, unit="nm")


@pytest.mark.parametrize(
    "text",
    [
        f"Wave;Dark;Rods\n[nm];[counts];[counts]\n{rows('{x};7;{y}')}",
        f"Blank,,Rods,\nWavelength (nm),Abs,Wavelength (nm),Abs\n{rows('{x},3,{x},{y}')}",
    ],
    ids=["over units", "over pairs"],
)
def test_columns_with_one_heading_go_by_the_names_above(text, tmp_path):
    assert read(tmp_path, text, column="Rods").values.tolist() == Y


def test_unit_is_never_guessed_and_may_not_contradict_the_file(tmp_path):
    with pytest.raises(lq.InputError, match=r"states no unit .* data_unit"):
        read(tmp_path, f"Excitation: 532 nm\n{rows()}")
    assert read(tmp_path, rows(), unit="meV").energies_ev[-1] == pytest.approx(0.7005)
    with pytest.raises(lq.InputError, match=r"in nm, but .*data_unit"):
        read(tmp_path, f"nm\tAbs\n{rows()}", unit="eV")


SEVERAL = {
    "columns": f"nm,first,second\n{rows('{x},7,{y}')}",
    "pairs of columns": f"Wavelength (nm),Abs,Wavelength (nm),Abs\n{rows('{i}1,3,{x},{y}')}91,3,,\n",
    "blocks": f"nm\tAbs\n{rows(y=X)}\nSample 2\nnm\tAbs\n{rows()}",
    "frames": f"nm\tAbs\n{rows(y=X)}{rows()}",
}


@pytest.mark.parametrize("text", SEVERAL.values(), ids=SEVERAL)
def test_one_of_several_spectra_must_be_named(text, tmp_path):
    with pytest.raises(lq.InputError, match=r"holds several spectra: set \[fit\] data_column"):
        read(tmp_path, text)
    second = read(tmp_path, text, column=2)
    assert second.wavelengths_nm.tolist() == X and second.values.tolist() == Y


def test_missing_values_are_left_out_with_a_warning(tmp_path):
    with pytest.warns(lq.AccuracyWarning, match="no value in 1 of its 8 rows"):
        assert len(read(tmp_path, "nm\tAbs\n" + rows().replace("1.75", "NaN")).values) == 7
    for value, spoilt, line in (("1.75", "", 4), ("0.12", "0.12*", 2), ("700.5", "ca. 700", 2)):
        with pytest.warns(lq.AccuracyWarning, match=f"no value in line {line},"):
            assert len(read(tmp_path, "nm\tAbs\n" + rows().replace(value, spoilt)).values) == 7


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("nm\tAbs\n" + rows().replace("0.625", "0.6x5"), "line 5: cannot read"),
        ("nm\tAbs\n" + rows().replace("1.75", "1,750"), "mixes decimal marks"),
        (f"Raman shift (cm-1)\tCounts\n{rows()}", "a shift from a laser line"),
        (f"Pixel\tCounts\n{rows('{i}\t{y}')}", "export it with its calibration"),
        (f"nm\tAbs\n{rows(x=[500] * 8)}", "the same few values"),
        ("only words\n", "no rows of two or more numbers"),
        ("PK\3\4\0\0\1\2\1\2\5\6\0", "not a text file"),
    ],
)
def test_file_that_is_unclear_is_refused_with_the_cause(text, message, tmp_path):
    with pytest.raises(lq.InputError, match=message):
        read(tmp_path, text)
