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
    "the size of the table above it": f"XUNITS=nm\n8\t2\n{rows()}",
    "a title with numbers": f"gold.csv,x,me,1/2/2025,Example,0,1.00\nnm,A\n{rows('{x},{y}')}",
    "a title as wide as the rows": f"Sample,x\nnm,a.u.\n{rows('{x},{y}')}",
    "a mean under the rows": f"nm,Abs\n{rows('{x},{y}')}Mean,0.5\n",
    "remarks after the values": f"nm,Abs\n{rows('{x},{y} % scan 1, 2')}",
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


def series(times, corner=""):
    lines = [f"{t}," + ",".join(str(n * y) for y in Y) for n, t in enumerate(times, 1)]
    return "\n".join([f"{corner}," + ",".join(map(str, X)), *lines])


@pytest.mark.parametrize("corner", ["", "Time (s)", "Wavelength (nm)", "0"])
@pytest.mark.parametrize("count", [5, 60])
def test_times_of_a_series_are_not_taken_for_wavelengths(count, corner, tmp_path):
    spectrum = read(tmp_path, series(2.5 * np.arange(count), corner), unit="nm", column=2)
    assert spectrum.wavelengths_nm.tolist() == X and spectrum.values.tolist() == [2 * y for y in Y]


def test_series_with_two_possible_axes_needs_the_key(tmp_path):
    text = series(range(300, 400, 10))
    with pytest.raises(lq.InputError, match=r'data_axis .* "row" or "column"'):
        read(tmp_path, text, unit="nm", column=1)
    assert read(tmp_path, text, unit="nm", column=1, axis="row").values.tolist() == Y
    down = read(tmp_path, text, unit="nm", column="600.0", axis="column")
    assert down.values.tolist() == [1.75 * n for n in range(10, 0, -1)]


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


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "OVER", "too high", "0.6x5", "####"])
@pytest.mark.parametrize("spoilt", [[0], [3], [7], [0, 1, 2], [2, 4, 5], [5, 6, 7]], ids=str)
def test_spoilt_rows_are_counted_wherever_they_lie(cell, spoilt, tmp_path):
    kept = [i for i in range(8) if i not in spoilt]
    for side in ["y", "x"][: 1 if cell == "too high" and spoilt in ([0], [7]) else 2]:
        cells = [v if i in kept else cell for i, v in enumerate(X if side == "x" else Y)]
        with pytest.warns(lq.AccuracyWarning, match=f"no value in {len(spoilt)} of its 8 rows"):
            spectrum = read(tmp_path, "Wavelength (nm),Abs\n" + rows("{x},{y}", **{side: cells}))
        assert spectrum.wavelengths_nm.tolist() == [X[i] for i in kept]
        assert spectrum.values.tolist() == [Y[i] for i in kept]


def test_short_row_between_spaces_gives_no_value_of_another_column(tmp_path):
    text = "nm a b\n" + rows("{x} {y} 7").replace("1.75", "    ")
    with pytest.warns(lq.AccuracyWarning, match="no value in 1 of"):
        assert 7 not in read(tmp_path, text, column="a").values


WELLS = [f"{row}{n}" for row in "ABCDEFGH" for n in range(1, 13)]
NOISE = [0.3, 0.1, 0.4, 0.15, 0.9, 0.2, 0.6, 0.5]
CHOICES = {
    "more wells than rows": (
        f"Plate:\t1.3\t8\nWavelength (nm)\tTemperature(°C)\t{'\t'.join(WELLS)}\n"
        + rows("{x}\t24.1\t0.2\t{y}" + "\t0.3" * 94),
        "A2",
    ),
    "a long header after pixels": (
        f"Pixel,Wavelength (nm),{','.join(f'Spectrum #{n}' for n in range(1, 301))}\n"
        + rows("40{i},{x},1,{y}" + ",3" * 298),
        "Spectrum #2",
    ),
    "numbered regions": (f"nm,ROI 1,ROI 2,Background\n{rows('{x},{i},{y},20')}", "ROI 2"),
    "lettered channels": (f"nm,Channel A,Channel B\n{rows('{x},{i},{y}')}", "Channel B"),
    "per cent signs": (f"nm,A,B\n{rows('{x},40.5%,{y}%')}", "B"),
    "spaced per cent signs": (f"nm R T\n{rows('{x} 40.5 % {y} %')}", "T"),
    "numbers for names": (f"Wavelength (nm),10,20,50\n{rows('{x},1,{y},3')}", "20"),
    "names with equals signs": (f"Pixel,Wavelength (nm),t=0,t=5\n{rows('{i},{x},1,{y}')}", "t=5"),
    "a saturated spectrum": (f"nm,Strong,Weak\n{rows('{x},OVER,{y}')}", "Weak"),
    "a constant wavelength": (
        f"Excitation wavelength (nm),Emission wavelength (nm),a,b\n{rows('280,{x},1,{y}')}",
        "b",
    ),
    "samples in turn": (
        "Well,Date,Wavelength (nm),Abs\n" + rows("A1,today,{x},1\nB1,today,{x},{y}"),
        "B1",
    ),
    "a shorter second block": (
        "nm,blank\n"
        + rows("{x},{y}", range(300, 400), NOISE * 12 + NOISE[:4])
        + "nm,rods\n"
        + rows("{x},{y}"),
        "rods",
    ),
    "wavelengths within headings": (
        f"Well,Sample name,Pump,{','.join(f'A{x} nm (10mm)' for x in X)},A260/A280\n"
        f"A1,blank,0,{','.join(map(str, NOISE))},1.8\nA2,10% rods,0,{','.join(map(str, Y))},1.9",
        "10% rods",
    ),
    "rows under pixels": (
        f"Pixel,{','.join(map(str, range(8)))}\nWavelength (nm),{','.join(map(str, X))}\n"
        f"Sample #1,{','.join(map(str, NOISE))}\nSample #2,{','.join(map(str, Y))}",
        "Sample #2",
    ),
}


@pytest.mark.parametrize(("text", "name"), CHOICES.values(), ids=CHOICES)
def test_second_spectrum_is_found_by_number_and_by_name(text, name, tmp_path):
    with pytest.raises(lq.InputError, match="holds several spectra"):
        read(tmp_path, text)
    for column in (2, name):
        spectrum = read(tmp_path, text, column=column)
        assert spectrum.wavelengths_nm.tolist() == X and spectrum.values.tolist() == Y


def test_pixels_without_a_header_are_not_taken_for_the_axis(tmp_path):
    text = rows("40{i},{x},{y}")
    with pytest.raises(lq.InputError, match=r"set \[fit\] data_axis"):
        read(tmp_path, text, unit="nm", column=1)
    assert read(tmp_path, text, unit="nm", axis=2).values.tolist() == Y


def jcamp(title, data, kind="UV/VIS SPECTRUM", unit="NANOMETERS", more=""):
    header = f"##TITLE={title}\n##DATA TYPE={kind}\n##XUNITS={unit} $$ a comment\n##NPOINTS=4\n"
    return f"{header}{more}##{data}\n##END=\n"


def test_each_jcamp_block_has_its_own_unit_and_factors(tmp_path):
    packed = "XYDATA=(X++(Y..Y))\n500+2-4\n502+6+8"
    pairs = "XYPOINTS=(XY..XY)\n50,2; 60,4\n70,6; 80,8"
    text = "##TITLE=run\n##DATA TYPE=LINK\n"
    text += jcamp("blank", packed, more="##FIRSTX=500\n##LASTX=503\n##YFACTOR=10\n")
    text += jcamp("rods", pairs, unit="MICROMETERS", more="##XFACTOR=0.01\n##YFACTOR=0.5\n")
    with pytest.raises(lq.InputError, match='1 "blank", 2 "rods"'):
        read(tmp_path, text)
    assert read(tmp_path, text, column=1).values.tolist() == [80, 60, -40, 20]
    rods = read(tmp_path, text, column="rods")
    assert rods.wavelengths_nm == pytest.approx([800, 700, 600, 500])
    assert rods.values.tolist() == [4, 3, 2, 1]


def test_jcamp_with_decimal_commas(tmp_path):
    text = jcamp("rods", "XYPOINTS=(XY..XY)\n500,5, 1,5\n501,5, 2,5\n502,5, 3,5\n503,5, 4,5")
    assert read(tmp_path, text).values.tolist() == [4.5, 3.5, 2.5, 1.5]


PLATE_GRIDS = "\tTemperature(C)\t1\t2\t3\n" + rows("{x}\t24\t{y}\t1\t2" + "\n\t\t3\t4\t5" * 3)
RAMAN = jcamp("acid", "XYDATA=(XY..XY)\n100,1\n200,2\n300,3\n400,4", "RAMAN SPECTRUM", "1/CM")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLATE_GRIDS, "as a plate's grid would"),
        (rows("Wavelength: {x}\n,1,2,3\nA,{y},1,2\nB,2,3,4\nC,3,4,5"), "data_axis"),
        (RAMAN, "a shift from a laser line"),
        (f"DATA TYPE\tRAMAN SPECTRUM\nXUNITS\t1/CM\nXYDATA\n{rows()}", "a shift from a laser line"),
        (f"Time (s)\tAbs\n{rows()}", "export it with its calibration"),
        ("nm,Counts\n500,978\n502,1,005\n504,1,120\n506,990", "commas may stand within numbers"),
        ("nm\tAbs\n" + rows().replace("1.75", "1,750"), "mixes decimal marks"),
        (f"Raman shift (cm-1)\tCounts\n{rows()}", "a shift from a laser line"),
        (f"Pixel\tCounts\n{rows('{i}\t{y}')}", "export it with its calibration"),
        (f"nm\tAbs\n{rows(x=[500] * 8)}", "the same few values"),
        ("only words\n", "no rows of two or more numbers"),
        ("\3\4\0\0\1\2\1\2\5\6\0", "not a text file"),
    ],
    ids=lambda value: value if "\n" not in value and "\0" not in value else "",
)
def test_file_that_is_unclear_is_refused_with_the_cause(text, message, tmp_path):
    with pytest.raises(lq.InputError, match=message):
        read(tmp_path, text)
