"""CSV, JSON Lines and TOML as people save them."""

import csv
import json

import pytest
from shell import PROBLEM

from asktell import AskTellError
from asktell.project.config import read_config
from asktell.sheets.importing import add_file, tell_file
from asktell.sheets.reading import InputFile

TOML = PROBLEM.format(budget=12)
DESIGNS = [(1.2345678901234, 3, "007"), (2.5, 4, "Stahl grün"), (3.75, 5, "=1+1")]
CLEAN = (
    "id,web,ribs,alloy,mass,stiffness\n"
    "1,1.2345678901234,3,007,1234.5,0.25\n"
    "2,2.5,4,Stahl grün,7,-1.5e-3\n"
    "3,3.75,5,'=1+1,,\n"
)
EXPECTED = [{"mass": 1234.5, "stiffness": 0.25}, {"mass": 7, "stiffness": -0.0015}, {}]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
RECORDS = [{"id": 1, **EXPECTED[0]}, {"ID": "2", "results": EXPECTED[1]}, {"id": 3, "mass": None}]


def new_study(folder, text=TOML):
    folder.mkdir(exist_ok=True)
    (folder / "cover.toml").write_text(text, encoding="utf-8")
    return read_config(folder / "cover.toml").start(lambda message: None)


@pytest.fixture
def study(tmp_path):
    study = new_study(tmp_path)
    study.enqueue([dict(zip(study.problem.variables, row, strict=True)) for row in DESIGNS])
    study.ask(3)
    return study


def upload(content, **options):
    return InputFile(
        "r.csv", content if isinstance(content, bytes) else content.encode(), **options
    )


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{name: CLEAN.encode(name) for name in ("cp1252", "cp850", "mac-roman")},
    "a stray byte": "Größe ".encode() + b"\xff\n" + CLEAN.encode(),
    "full-width digits": CLEAN.replace("0.25", "０．２５"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "thousands": GERMAN.replace("1234,5", "1.234,5"),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "spaced thousands": GERMAN.replace("1234,5", "1\u202f234,5").replace("-1", "\u22121"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " , "),
    "columns of words": "id  mass  stiffness\n 1  1234.5  0.25\n 2  7  -1.5D-3\n 3\n",
    "order and case": "Stiffness,ID,MASS\n-0.0015,2.0,7\n0.25,1.0,1234.5\n,3.0,\n",
    "title": "Results by id, with mass\nMonday;;\n\n" + CLEAN,
    "coloured": "\x1b[1m" + CLEAN.replace("\n", "\x1b[0m\n"),
    "fenced": f"```csv\n{CLEAN}```\n",
    "blank rows": CLEAN.replace("\n", "\n,,,,,\n\n"),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "index column": "".join(f"{i or ''},{line}\n" for i, line in enumerate(CLEAN.splitlines())),
    "joined twice": CLEAN + "\ufeff" + CLEAN,
    "rounded by a spreadsheet": CLEAN.replace("1.2345678901234", "1.23").replace("007", "7"),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json list": json.dumps(RECORDS, indent=2).encode("utf-16"),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_file_as_people_save_it_gives_the_same_results(study, content):
    summary = tell_file(study, upload(content))
    assert [row.results for row in study.history] == EXPECTED
    assert summary.counts["recorded"] == 2 and summary.counts["left pending"] >= 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("2.5,4", "2.6,4"), "line 3: id 2 has web = 2.5, but this row says 2.6"),
        (CLEAN.replace("1.2345678901234", "1"), "line 2: id 1 has web"),
        (CLEAN.replace("007", "Ti"), "id 1 has alloy = '007'"),
        (CLEAN.replace(",7,", ",,"), "line 3: the result mass is missing"),
        (CLEAN.replace(",7,", ",7 kg,"), "line 3: mass = '7 kg' is not a number"),
        (CLEAN.replace(",7,", ",#N/A,"), "is not a number. NaN as a result marks a failure"),
        (CLEAN.replace(",7,", ',"7,123",'), "ambiguous.*--decimal"),
        (GERMAN.replace(";7;", ";7.123;"), "ambiguous"),
        (CLEAN.replace(",7,", ",7,5,"), "more cells than the header"),
        (CLEAN.replace("mass", "mas"), "no column mass. Is it 'mas'"),
        (CLEAN.replace("ribs", "mass"), "two columns named 'mass'"),
        (CLEAN.replace("Stahl", '"Stahl'), "line 3: a quote never closes"),
        (CLEAN + "9,,,,1,2\n", "line 5: id 9 is unknown"),
        (CLEAN + "1.5,,,,1,2\n", "whole number"),
        (CLEAN + "2,,,,8,2\n", "line 5: id 2 already has mass = 7.0, but this row says 8.0"),
        ('{"id": 1, "mass": 1, "stiffness": 1}\n{"id": 2,', "line 2: it is not valid JSON"),
        ('{"id": 1, "mass": 1, "mass": 2}', "two values"),
        ('{"id": 1, "mass": ' + "[" * 10**5, "not valid JSON"),
        ('{"id": 1, "mas": 1, "stifness": 2}', "no column mass. Is it 'mas'"),
        ("", "is empty"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_a_file_that_cannot_be_right_is_refused_whole(study, content, message):
    before = study.to_bytes()
    with pytest.raises(AskTellError, match=message):
        tell_file(study, upload(content))
    assert study.to_bytes() == before


@pytest.mark.parametrize(("decimal", "mass"), [(",", 7.123), (".", 7123)])
def test_the_user_can_settle_an_ambiguous_number(study, decimal, mass):
    tell_file(study, upload('id,mass,stiffness\n1,"7,123",2\n', decimal=decimal))
    assert study.history[0].results["mass"] == mass


def test_failures_come_from_nan_or_a_status(study):
    tell_file(
        study,
        upload("id,status,mass,stiffness,reason\n1,,NaN,,\n2,Failed,,,no mesh\n3,TIMEOUT,0,0,"),
    )
    assert [row.reason for row in study.history] == ["mass is nan", "no mesh", "timeout"]


def test_exported_text_is_no_formula_and_reads_back_unchanged(study, tmp_path):
    texts = [
        "=cmd|' /C calc'!A0",
        "+1",
        "-x",
        "@SUM(A1)",
        "\t=1",
        "'=quoted",
        ' a;b\r\n"c" ',
        "007",
    ]
    extras = {f"=t{i}": text for i, text in enumerate(texts)}
    study.tell([1, 2], [EXPECTED[0] | extras, EXPECTED[1] | {"cycles": 7, "folder": "runs/2"}])
    study.fail(3, "=HYPERLINK(1)")
    study.history.to_csv(tmp_path / "out.csv")
    with open(tmp_path / "out.csv", newline="", encoding="utf-8") as stream:
        cells = [cell for row in csv.reader(stream) for cell in row]
    assert [cell for cell in cells if cell.startswith(tuple("=+-@\t\r"))] == ["-0.0015"]
    copy = new_study(tmp_path / "copy")
    add_file(copy, upload((tmp_path / "out.csv").read_bytes()))
    assert copy.history == study.history


def test_add_answers_a_pending_row_that_a_spreadsheet_has_rounded(study):
    add_file(study, upload(CLEAN.replace("1.2345678901234", "1.2346")))
    assert [row.results for row in study.history] == EXPECTED


def test_add_takes_rows_with_and_without_results_and_never_clips(tmp_path):
    study, outside = new_study(tmp_path), CLEAN + "4,9,2,Ti,1,1\n"
    with pytest.raises(AskTellError, match=r"line 5: web = 9.0 is outside the bounds"):
        add_file(study, upload(outside))
    counts = add_file(study, upload(outside), skip_invalid=True).counts
    assert +counts == {"added": 2, "enqueued": 1, "skipped": 1}
    assert +add_file(study, upload(GERMAN)).counts == {"known already": 3}
    assert (study.spent, tuple(study.ask(1)[0].params.values())) == (0, DESIGNS[2])


@pytest.mark.parametrize(
    "data",
    [
        *(TOML.encode(name) for name in ("utf-8-sig", "utf-16", "cp1252")),
        TOML.replace("\n", "\r").encode(),
        TOML.replace("[variables]", "[Variables]").replace('"min"', '"Minimize"').encode(),
        TOML.replace("low =", "Low\xa0=").replace("ar-moea", "AR-MOEA").encode(),
    ],
)
def test_toml_as_people_save_it(tmp_path, data):
    clean = new_study(tmp_path)
    (tmp_path / "other.toml").write_bytes(data)
    assert read_config(tmp_path / "other.toml").optimizer().to_bytes() == clean.to_bytes()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("low = 0.5", "low = 5", "cover.toml: variable web: low = 5.0 is above high = 4.0"),
        ("low = 0.5", "lwo = 0.5", "Did you mean 'low'"),
        ("low = 0.5", "low = 0,5", "decimal point"),
        ("[objectives]", "[objective]", "Did you mean 'objectives'"),
        ("budget", "budgte", "Did you mean 'budget'"),
        ('"min"', "“min”", "straight quotes"),
        ('"Ti"', '"C:\\Users"', "single quotes"),
        ("seed = 1", "seed = " + "[" * 10**5, "nested"),
        ("seed = 1", "a." * 10**5 + "a = 1", "nested"),
        ("seed = 1", "#" * 2**21, "larger than the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_in_toml_is_named(tmp_path, old, new, message):
    with pytest.raises(AskTellError, match=message):
        new_study(tmp_path, TOML.replace(old, new))
