"""Case files as people save them, and the template."""

import numpy as np
import openpyxl
import pytest
from helpers import BOHR_NM, HARTREE_EV, SODIUM_DIMER, write
from independent import multipoles

import lapqht_fem as lq
from lapqht_fem.cli import main


def test_template_shows_the_defaults(tmp_path):
    assert main(["init", str(tmp_path / "case.toml")]) == 0
    band = lq.Spectrum(energies_ev={"start": 2, "stop": 5, "count": 301})
    expected = lq.Case(lq.Dimer(electrons=1074, gap_nm=1), band)
    assert lq.read_case(tmp_path / "case.toml") == expected
    assert main(["init", str(tmp_path / "case.toml")]) == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_case_file_as_people_save_it(tmp_path, encoding):
    text = "# Größe\n" + SODIUM_DIMER.replace("dimer", "Dimer") + '[Model]\nFunctional = "pgsln"\n'
    (tmp_path / "saved.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    expected = lq.read_case(write(tmp_path, SODIUM_DIMER)).replace(functional="PGSLN")
    assert lq.read_case(tmp_path / "saved.toml") == expected


def test_lists_make_every_combination(tmp_path):
    text = SODIUM_DIMER.replace("1.0", "{ start = 1, stop = 2, count = 3 }")
    text += (
        '[model]\nfunctional = ["local", "tfvw", "PGSLN"]\nq0 = 500\n[solver]\nmargin_bohr = 20\n'
    )
    cases = lq.read_case(write(tmp_path, text)).cases
    assert len(cases) == 9
    assert cases["gap_nm=1.5_functional=PGSLN"].model.q0 == 500
    assert cases["gap_nm=2.0_functional=TFvW"].model.q0 is None
    assert cases["gap_nm=2.0_functional=TFvW"].solver.margin_bohr == 20


def test_spectrum_by_wavelength():
    spectrum, gold = lq.Spectrum(wavelengths_nm=[450, 520, 600]), lq.Material(name="Au")
    result = lq.run(lq.Case(lq.Sphere(radius_nm=20), spectrum, lq.Model(functional="local"), gold))
    assert sorted(result["wavelength_nm"]) == [450, 520, 600]
    for wavelength, computed in zip(result["wavelength_nm"], result["absorption_nm2"], strict=True):
        energy = 1239.841984 / wavelength
        eps = complex(gold.local_permittivity(np.array(energy / HARTREE_EV)))
        assert computed == pytest.approx(
            multipoles.cross_sections(energy, [20], [eps, 1])[0], rel=1e-3
        )


def test_number_in_quotes_is_a_permittivity():
    quoted, plain = (lq.Substrate(material=value) for value in ("2.25", 2.25))
    assert quoted == plain


def test_keys_of_a_table_reach_their_own_reader(tmp_path):
    book = openpyxl.Workbook()
    for sheet, d in ((book.active, 0.1), (book.create_sheet("second"), 0.2)):
        sheet.append(["energy (eV)", "Re d_perp (nm)", "Im d_perp (nm)"])
        for energy in (2, 3, 4):
            sheet.append([energy, d, 0.01])
    book.save(tmp_path / "d.xlsx")
    text = SODIUM_DIMER + '[model]\nfunctional = "feibelman"\nd_perp_nm = "d.xlsx"\n'
    case = lq.read_case(write(tmp_path, text + 'surface_sheet = "second"\n'))
    assert case.model.d_perp_nm.values[0].real * BOHR_NM == pytest.approx(0.2)
    with pytest.raises(lq.InputError, match="density_sheet applies only"):
        lq.read_case(write(tmp_path, text + "surface_sheet = 1\ndensity_sheet = 1\n"))
