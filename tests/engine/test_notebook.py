"""What a notebook shows for tables, rows and runs."""

from dataclasses import replace
from xml.etree import ElementTree

import pytest
from toys import BOX, STRUT, strut

import asktell
from asktell import Choice, Problem, Real, Study

MARKUP = "<img src=x onerror='a()'>&amp;</td>"


def page(thing):
    return ElementTree.fromstring(thing._repr_html_().replace("<br>", "\n"))


def words(thing):
    return " ".join(page(thing).itertext())


def cells(thing):
    return [[cell.text or "" for cell in row] for row in page(thing).iter("tr")]


def test_a_table_has_its_values_under_titles_with_units():
    problem = Problem({"web": Real(0, 9)}, {"mass": "min"}, units={"mass": "kg"})
    opt = asktell.create(problem, budget=20, seed=1)
    assert words(opt.history) == "Table of 0 rows" and "Front of 0 rows" in words(opt)
    opt.add([{"web": 1.5}, {"web": 2}], [{"mass": 1 / 3}, {"mass": 4}])
    head, first = ["id", "status", "web", "mass [kg]"], ["1", "ok", "1.5", "0.333333"]
    assert cells(opt.history) == [head, first, ["2", "ok", "2", "4"]]
    assert cells(opt.history[1]) == [["params", ""], ["web", "2"], ["results", ""], ["mass", "4"]]
    opt.fail(opt.ask(3).ids[0])
    assert cells(opt) == [head, first]
    assert "Spent 1 of 20. Pending: 2. Failed: 1." in words(opt)


def test_users_text_stays_text():
    problem = Problem(
        {f"v{MARKUP}": Choice([f"c{MARKUP}"]), "x": Real(0, 1)},
        {f"f{MARKUP}": "min"},
        units={"x": f"u{MARKUP}"},
        cases={f"k{MARKUP}": {}},
    )
    opt = asktell.create(problem, budget=20, seed=1)
    batch = opt.ask(2)
    opt.tell(1, {f"f{MARKUP}": 1, f"n{MARKUP}": f"t{MARKUP}"})
    opt.fail(2, f"r{MARKUP}")
    opt.note = f"o{MARKUP}"
    shown = [
        (batch, "vcuk"),
        (batch[0], "vck"),
        (opt.history, "vcfukntr"),
        (opt.history[0], "vcfknt"),
        (opt.history[1], "r"),
        (opt, "vcfuto"),
    ]
    for thing, letters in shown:
        tags = {element.tag for element in page(thing).iter()}
        assert tags <= {"div", "p", "strong", "table", "thead", "tbody", "tr", "th", "td"}
        assert all(letter + MARKUP in words(thing) for letter in letters)


def test_a_large_table_shows_its_ends():
    opt = asktell.create(Problem.box([0] * 100, [1] * 100, n_obj=1), "sobol", budget=500, seed=1)
    batch = opt.ask(500)
    opt.fail(500, "long " * 10_000)
    head, *rows = cells(opt.history)
    assert [row[0] for row in rows] == [*map(str, range(1, 11)), "…", *map(str, range(491, 501))]
    assert (head[14:17], head[-1]) == (["x13", "…", "x88"], "reason")
    assert rows[-1][16] == f"{batch.X[-1, 87]:.6g}" and len(rows[-1][-1]) == 201
    assert "Table of 500 rows and 104 columns" in words(opt.history)
    assert len(cells(batch[0])) == 32


def test_estimates_are_labelled_and_simulations_are_not():
    opt = asktell.create(STRUT, "sobol", budget=24, seed=1)
    opt.enqueue({"area": 3, "length": 1.5})
    for further in (4, 0):
        batch = opt.ask(24)
        opt.tell(batch.ids, [strut(candidate.params) for candidate in batch])
        opt.confirm(1, further)
    table = opt.designs[:1]
    [design], shown = table, dict(zip(*cells(table), strict=True))
    sag = f"{design.results['sag']:.6g} ± {design.standard_errors['sag']:.2g}"
    assert shown["sag"] == sag and ["sag", sag] in cells(design) and "±" not in shown["mass"]
    count, passed = table.summary.copies[0]
    assert shown["pass_rate"] == f"{design.pass_rate:.6g}"
    assert shown["copies passed"] == f"{passed} of {count}" and count >= 4
    for thing in (table, design, opt):
        assert "estimates of the mean" in words(thing) and "rate is an estimate" in words(thing)
    assert "estimate" not in words(opt.history) + words(opt.history[0])


@pytest.mark.parametrize("problem", [BOX, replace(BOX, noisy=True)], ids=["plain", "noisy"])
def test_display_changes_nothing(problem, tmp_path):
    def evaluate(params):
        return {"f1": params["x1"], "f2": params["x2"] + params.get("seed", 0) % 7 / 100}

    quiet, shown = (asktell.create(problem, "nsga2", budget=24, seed=1) for _ in range(2))
    with Study.create(tmp_path / "a.sqlite", shown) as study:
        while not quiet.done:
            for run in (quiet, shown, study):
                batch = run.ask(12)
                run.tell(batch.ids, [evaluate(candidate.params) for candidate in batch])
            before = study.to_bytes()
            assert words(study) == words(shown)
            assert shown.to_bytes() == quiet.to_bytes() and study.to_bytes() == before
