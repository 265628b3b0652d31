"""Sheets of a study with load cases, noise or tolerances."""

import openpyxl
import pytest
from projects import Project

from asktell import InputError


def make(path):
    return Project(path).edit("[optimizer]", "noisy = true\n[optimizer]")


@pytest.fixture
def lab(tmp_path):
    return make(tmp_path)


def filled(rows):
    return [row | {"sag": 1 + int(row["id"]) / 8} for row in rows]


def test_a_sheet_has_each_rows_case_and_seed_and_reads_back_in_any_order(lab):
    rows = filled(lab.rows("ask", "-n", 4))
    assert [(row["case"], float(row["load"])) for row in rows] == [("snow", 10), ("wind", 30)] * 2
    lab("tell", lab.sheet(rows[::-1]))
    for row, stored in zip(rows, lab.history, strict=True):
        assert (stored.params["seed"], stored.results["sag"]) == (int(row["seed"]), row["sag"])
        assert stored.results.keys() == {"area", "sag"}


def test_a_workbook_has_them_too(lab):
    lab("ask", "-n", 4, "-o", path := lab.path / "jobs.xlsx")
    book = openpyxl.load_workbook(path)
    header, *cells = book.active.values
    rows = [dict(zip(header, row, strict=True)) for row in cells]
    for number, value in enumerate(["sag", 1, 2, 3, 4], 1):
        book.active.cell(number, len(header) + 1, value)
    book.save(path)
    lab("tell", path)
    assert [(r.case, r.params["seed"], r.results["sag"]) for r in lab.history] == [
        (row["case"], row["seed"], row["id"]) for row in rows
    ]


@pytest.mark.parametrize("name", ["case", "load", "seed"])
def test_a_wrong_case_parameter_or_seed_is_refused(lab, name):
    rows = filled(lab.rows("ask", "-n", 2))
    rows[0][name] = int(rows[0][name]) + 1 if name == "seed" else rows[1][name]
    with pytest.raises(InputError, match=f"line 2: id 1 has {name} = "):
        lab("tell", lab.sheet(rows))
    assert [row.status for row in lab.history] == ["pending"] * 2


def test_without_ids_the_case_tells_the_rows_of_a_design_apart(lab):
    rows = filled(lab.rows("ask", "-n", 2))
    with pytest.raises(InputError, match="case"):
        lab("tell", lab.sheet([{n: row[n] for n in ("depth", "width", "sag")} for row in rows]))
    names = ("depth", "width", "case", "sag")
    lab("tell", lab.sheet([{n: row[n] for n in names} for row in rows[::-1]]))
    assert [row.results["sag"] for row in lab.history] == [1.125, 1.25]


def test_add_needs_a_case(lab):
    row = {"depth": 2, "width": 2, "sag": 1}
    with pytest.raises(InputError, match="line 2: its case is missing: give one of snow, wind"):
        lab("add", lab.sheet([row]))
    with pytest.raises(InputError, match="line 2: the case 'wnd' is unknown"):
        lab("add", lab.sheet([row | {"case": "wnd"}]))
    lab("add", lab.sheet([row | {"case": "Wind"}, row | {"load": 10}]))
    assert [(row.design, row.case) for row in lab.history] == [(1, "wind"), (1, "snow")]


@pytest.mark.parametrize("seeds", [False, True])
def test_adding_the_same_noisy_rows_twice_makes_no_new_replicates(lab, seeds):
    rows = [
        {"depth": 2, "width": 2, "case": case, "sag": sag} | ({"seed": seed} if seeds else {})
        for seed, (case, sag) in enumerate([("snow", 1), ("snow", 1), ("wind", 3), ("wind", 4)], 1)
    ]
    lab("add", lab.sheet(rows))
    lab("add", lab.sheet(rows))
    assert len(lab.history) == 4 and lab.designs[0].replicates == 2
    assert "4 known already" in lab.said


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_an_exported_history_reads_back(lab, tmp_path, suffix):
    lab.edit("load = 10", 'load = 10\ngusts = [1, 2.5]\nside = "007"\nwet = true')
    lab.edit("load = 30", 'load = 30\ngusts = [3]\nside = "=A1"\nwet = false')
    rows = filled(lab.rows("ask", "-n", 6))
    rows[3] |= {"sag": "", "status": "failed"}
    lab("tell", lab.sheet(rows))
    lab("history", "-o", path := tmp_path / f"history.{suffix}")
    before = lab("history")
    for command in "tell", "add":
        lab(command, path)
        assert "6 known already" in lab.said and lab("history") == before
    other = Project(tmp_path / "other", lab.toml.read_text())
    other("add", path)
    assert other("history") == before


def test_copies_are_told_as_built_and_keep_their_design(tmp_path):
    lab = Project(tmp_path).edit("low = 1, high = 5", "low = 5, high = 5, tolerance = 0.3")
    lab("tell", lab.sheet(filled(lab.rows("ask", "-n", 2))))
    lab.study(lambda study: study.confirm(1, 2))
    rows = filled(lab.rows("ask", "-n", 4))
    assert len({row["depth"] for row in rows} - {"5.0"}) == 2
    lab("tell", lab.sheet(rows))
    assert [(row.design, row.status) for row in lab.history] == [(1, "ok")] * 6
    lab("history", "-o", path := tmp_path / "history.csv")
    lab("tell", path)
    assert "6 known already" in lab.said
    with pytest.raises(InputError, match="line 4: it is a copy"):
        lab("add", path)


def test_a_case_needs_only_its_own_results(tmp_path):
    lab = Project(tmp_path).edit("load = 10", 'load = 10\nresults = ["sag"]')
    lab.edit("[formulas]", '[constraints]\nsway = "<= 9"\n[formulas]')
    snow, wind = filled(lab.rows("ask", "-n", 2))
    with pytest.raises(InputError, match=r"line 3.*sway"):
        lab("tell", lab.sheet([snow, wind]))
    lab("tell", lab.sheet([snow, wind | {"sway": 4}]))
    assert lab.front[0].results["sway"] == 4
