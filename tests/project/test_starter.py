"""`asktell init FILE --from DECK... --folder DIR`."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import pytest
from jsonschema import Draft4Validator
from starters import completed, suggested

from asktell import InputError
from asktell.cli.init import init
from asktell.project import simulator_table
from asktell.project.config import read_config
from asktell.project.starter import suggestions

OPEN = {"low": "?", "high": "?"}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Write files and run `init`. Those in run/ are a finished simulation."""
    monkeypatch.chdir(tmp_path)

    def run(decks, outputs=None, file="a.toml"):
        for name, data in (decks | {f"run/{n}": d for n, d in (outputs or {}).items()}).items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_bytes(data if isinstance(data, bytes) else data.encode())
        init(Path(file), list(map(Path, decks)), None, Path("run") if outputs else None)
        return tomllib.loads(Path(file).read_text("utf-8"))

    return run


@pytest.fixture
def offered(start):
    """The suggested outputs, each checked against what the finished study file reads."""

    def run(outputs):
        start({"deck": "{{ x }}"}, outputs)
        return suggested(Path("a.toml"), Path("run"))

    return run


def test_from_decks_to_a_checked_study(tmp_path):
    def asktell(words):
        command = [sys.executable, "-m", "asktell", *words.split()]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    (tmp_path / "solve.py.in").write_text(
        "print('Total mass =', {{ web }} * len(open('b').read()))"
    )
    (tmp_path / "b.tpl").write_text("{{ ribs:03d }}")
    (tmp_path / "old").mkdir()
    (tmp_path / "old/stdout.log").write_text("Total mass = 12.5\n")
    assert asktell("init a.toml --from solve.py.in b.tpl --folder old").returncode == 0
    text = (tmp_path / "a.toml").read_text()
    assert '# total_mass = { file = "stdout", after = "Total mass" }  # 12.5\n' in text
    with pytest.raises(InputError, match=r"variable web: low must be a finite number, not '\?'"):
        read_config(tmp_path / "a.toml")

    text = text.replace('"?"', "2").replace("# total_mass", "mass").replace("# mass", "mass")
    (tmp_path / "a.toml").write_text(text.replace("= []", '= ["python3", "solve.py"]'))
    assert re.search(r"mass +6 +stdout.log, line 1", asktell("check a.toml").stdout)


@pytest.mark.parametrize("decks", [{}, {"deck": "{{ x }} {{ t[1]:d }} {{ seed }}"}])
def test_the_file_names_a_schema_that_takes_it_once_it_is_filled_in(start, decks):
    start(decks)
    text = Path("a.toml").read_text()
    uri = re.match(r"(?:# .*\n)*#:schema (.*)", text)[1]
    schema = Draft4Validator(json.loads(Path(url2pathname(urlparse(uri).path)).read_text()))
    schema.validate(tomllib.loads(text.replace('"?"', "1")))
    assert schema.is_valid(tomllib.loads(text)) == (not decks)


@pytest.mark.parametrize(
    ("deck", "expected"),
    [
        ("{{ b }} {{a:10.4f}} {{ b }}", {"b": OPEN, "a": OPEN}),
        ("{{ -0.5 * sqrt(h) + pi * r:.8g }}", {"h": OPEN, "r": OPEN}),
        ("{{ 2 * n:d }} {{ int(x):d }}", {"n": OPEN | {"type": "integer"}, "x": OPEN}),
        ("{{ t[0] }} {{ t[3] }} {{ t }}", {"t": OPEN | {"size": 4}}),
        ("{{ t[-2] }} {{ max(a, 1) }}", {"t": OPEN | {"size": 2}, "a": OPEN}),
        ("{{ sum(t) }} {{ max(u) }}", dict.fromkeys("tu", OPEN | {"size": "?"})),
        ("{{ [4, 5][k] }}", {"k": OPEN | {"type": "integer"}}),
        ("{{ 1 if m == 'Ti' else 2 }} {{ g:8s }}", {"m": {"choices": "?"}, "g": {"choices": "?"}}),
        ("{{ id }} {{ worker }} {{ seed }} {{ f0 }}", {"f0": OPEN}),
        (
            "{{ wall size }} {{ a.b }} {{ `L/D` * 2 }}",
            dict.fromkeys(["wall size", "a.b", "L/D"], OPEN),
        ),
        ("{{1, 2}} {{a}, {b}} {{ lambda }} {{ größe }}", {"lambda": OPEN, "größe": OPEN}),
        ("Maß {{ größe }}\r\n".encode("utf-16"), {"größe": OPEN}),
        ("Maß {{ x }}\r\n".encode("cp1252"), {"x": OPEN}),
        ("{{ x }}".encode("utf-8-sig"), {"x": OPEN}),
    ],
)
def test_the_names_in_placeholders_become_variables_that_fill_the_deck(start, deck, expected):
    tables = start({"deck.tpl": deck})
    assert list(tables["variables"].items()) == list(expected.items())
    assert tables.get("noisy", False) == ("seed" in str(deck))
    simulator, _ = simulator_table.from_config(completed(Path("a.toml")))
    assert set(simulator.runner.inputs.templates) == {"deck"}


@pytest.mark.parametrize(
    ("deck", "message"),
    [
        ("thickness 2.5", "there is no variable in deck"),
        ("run {{ id }}", "there is no variable in deck"),
        ("thickness ${web}", r"For '\$\{web\}', write \{\{ web \}\}"),
        (b"\0\1\2{{ x }}\0\0", "there is no variable in deck"),
        ("{{ x }}\n\n{{ status }}", "deck, line 3: 'status' names a column"),
        ("\n{{ x ^ 2 }}", r"deck, line 2: .* A power is written \*\*"),
        ("{{ x }} {{ y }", "deck, line 1: the placeholder y does not end"),
        ("{{ x / 2:d }}", "deck, line 1: the format 'd' does not suit"),
        ("{{ t[99999] }}", "deck, line 1: t: size is 100000, above the limit"),
        ("{{ größe }}".encode("cp1252"), "deck, line 1: a placeholder is not UTF-8"),
    ],
)
def test_a_deck_that_cannot_work_is_refused_and_nothing_is_written(start, deck, message):
    with pytest.raises(InputError, match=message):
        start({"deck": deck})
    assert os.listdir() == ["deck"]


def test_no_file_is_overwritten(start):
    with pytest.raises(InputError, match="exists"):
        start({"deck": "{{ x }}"}, file="deck")
    Path("link.toml").symlink_to("nothing")
    with pytest.raises(InputError, match="exists"):
        start({"deck": "{{ x }}"}, file="link.toml")
    assert Path("deck").read_text() == "{{ x }}" and not Path("nothing").exists()


@pytest.mark.parametrize(
    ("decks", "folder", "message"),
    [
        (["none"], None, "cannot be read"),
        (["."], None, "is not a file"),
        (["a", "a.tpl"], None, "would both be a"),
        (["a"], "a", "is not a folder"),
        ([], ".", "name the input decks too"),
    ],
)
def test_a_wrong_path_is_named(start, decks, folder, message):
    for name in ("a", "a.tpl"):
        Path(name).write_text("{{ x }}")
    with pytest.raises(InputError, match=message):
        init(Path("a.toml"), list(map(Path, decks)), None, folder and Path(folder))


def test_decks_are_given_from_the_files_folder_under_the_names_that_the_solver_expects(start):
    odd = 'a "b"\\ #\xa0\n.inp'
    decks = {
        "study/job.inp.in": "{{ a }}",
        "study/fluid.in": "{{ a }}",
        "study/system/mesh.tpl": "{{ b }}",
        "study/system/control": "steps 5",
        "study/grid.bin": b"\0\1\2\3\0\0",
        f"else/{odd}": "{{ c }}",
        "else/commands.in": "NACA {{ a }}{{ b }}\nALFA 4\n",
    }
    outputs = {"in/keys.txt": "NACA 2412\r\nALFA 4\r\n", "backup": decks["else/commands.in"]}
    simulator = start(decks, outputs, file="study/a.toml")["simulator"]
    assert simulator["files"] == ["grid.bin"]
    assert simulator["templates"] == {
        "job.inp": "job.inp.in",
        "fluid.in": "fluid.in",
        "system/mesh": "system/mesh.tpl",
        "system/control": "system/control",
        odd: f"../else/{odd}",
        "in/keys.txt": "../else/commands.in",
    }
    assert "in/keys.txt" not in {
        o["file"] for o, _ in suggested(Path("study/a.toml"), "run").values()
    }


def test_labels_in_their_usual_forms(offered):
    log = """\
Started 12:30:05 on 2024-01-05
mass = 1.5  fuel mass = 2.5
Max stress (MPa): 3.5D+02
Tip deflection ........ -.25
  Drag force   4.75 N
"Quoted" = 6.5, x = 7.5
Mode 1 frequency = 8.5
status: 9.5
residual = 0.5
residual = 0.125
Re = 3.000 e 6
count = 1,234
diverged = NaN
"""
    found = {name: value for name, (_, value) in offered({"log": log}).items()}
    assert found == {
        "mass": 1.5,
        "fuel_mass": 2.5,
        "max_stress": 350,
        "tip_deflection": -0.25,
        "drag_force": 4.75,
        "quoted": 6.5,
        "x_2": 7.5,
        "mode_1_frequency": 8.5,
        "status_2": 9.5,
        "residual": 0.125,
    }


def test_tables_json_and_time_steps(offered):
    outputs = {
        "job.dat": "forces at time 1\n\n1 2.5\n2 3.5\n\nstresses\n\n1 4.5 5.5\n\n"
        "forces at time 2\n\n1 6.5\n2 7.5\n",
        "polar.csv": "alpha,CL [-],name\n1,0.25,a\n2,0.5,b\n".encode("utf-16"),
        "sum.json": '{"totals": {"mass": 1.25, "ok": true}, "modes": [{"hz": 2.25}]}',
        "bins": "# Step Count\n# bin z temp rho\n100 2\n1 1 1 0.1\n2 2 1 0.2\n"
        "200 2\n1 1 1 0.3\n2 2 1 0.4\n",
        "post/9/p.txt": "1.5\n",
        "post/10/p.txt": "2.5\n",
    }
    forces, stresses = (
        {"file": "job.dat", "after": title} for title in ("forces at time", "stresses")
    )
    found = list(offered(outputs).values())
    for expected in [
        (forces | {"column": 2}, 7.5),
        (stresses | {"column": 3}, 5.5),
        ({"file": "polar.csv", "column": "CL [-]"}, 0.5),
        ({"file": "bins", "after": "Step Count", "column": "rho"}, 0.4),
        ({"file": "sum.json", "key": "totals.mass"}, 1.25),
        ({"file": "sum.json", "key": "modes[0].hz"}, 2.25),
        ({"file": "post/*/p.txt", "column": 1}, 2.5),
    ]:
        assert expected in found
    assert not {1.5, 3.5} & {value for _, value in found}


def test_odd_names_and_labels_are_quoted(offered):
    outputs = {
        'a "b" [1]\\\n.log': "Kraft/Länge's (N\\\"m) = 1.5\n".encode("cp1252"),
        "t.csv": 'a\\b,"\x1b[2J",3rd\n1.25,2.25,3.25\n',
        "k.json": json.dumps({'"\n[optimizer]\n': 4.5, "\ud800": 5.5}),
    }
    assert {1.5, 1.25, 3.25, 4.5} <= {value for _, value in offered(outputs).values()}
    assert Path("a.toml").read_text("utf-8").replace("\n", "").isprintable()


def test_hundreds_of_labels_and_files_leave_a_short_starter(offered):
    log = "".join(f"Iteration {i} residual = {i}.5\ngauge_{i} = {i}.25\n" for i in range(600))
    outputs = {f"part{i}": f"area = {i}.5\n" for i in range(50)} | {"job.log": f"{log}mass = 7\n"}
    found, text = offered(outputs), Path("a.toml").read_text()
    assert found["residual"][1] == 599.5 and found["gauge_599"][1] == 599.25
    assert found["mass"][1] == 7
    assert len(text.splitlines()) < 150 and "up to 562 more" in text and "and 28 more" in text


def test_binary_huge_and_special_files_do_no_harm(offered, monkeypatch):
    monkeypatch.setattr(suggestions, "_WHOLE_BYTES", 4_000)
    monkeypatch.setattr(suggestions, "_END_BYTES", 1_000)
    os.makedirs("run/old.asktell")
    os.mkfifo("run/pipe")
    os.symlink(".", "run/loop")
    os.symlink("nothing", "run/broken")
    with open("run/huge", "wb") as stream:
        stream.write(b"hidden = 1.5\n" * 1_000)
        stream.truncate(2**29)
    outputs = {
        "field.bin": b"\0\0\1\2 mass = 2.5\n",
        "empty": "",
        "old.asktell/log": "mass = 3.5\n",
        "long.log": "early = 4.5\n" + "text\n" * 1_000 + "late = 5.5\n",
    }
    assert offered(outputs) == {"late": ({"file": "long.log", "after": "late"}, 5.5)}
    assert "not searched in full: huge." in Path("a.toml").read_text()


def test_spice_suffixes_are_suggested_only_where_they_cannot_be_units(offered):
    found = offered(
        {"tran.txt": "#Time v(a)\n 100.u 0.5\n 200.u 4.7K\n", "beam.txt": "span = 1.5m\nk = 2\n"}
    )
    assert found["time"][1] == 200e-6 and found["v_a"][1] == 4700
    assert found["k"] == ({"file": "beam.txt", "after": "k ="}, 2) and "span" not in found
