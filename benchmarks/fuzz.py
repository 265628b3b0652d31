"""Feed mutated files to asktell's readers. Each must give a result or an AskTellError.

It reports any other exception, any case that takes over 5 s, and any that needs over 3 GB.
"""

import argparse
import contextlib
import hashlib
import io
import random
import re
import resource
import shutil
import signal
import sqlite3
import tempfile
import time
import traceback
import warnings
import zipfile
from pathlib import Path

import msgpack

import asktell
from asktell.formats.xlsx_writing import workbook_bytes
from asktell.project import simulator_table
from asktell.project.config import read_config
from asktell.sheets.importing import add_file, tell_file
from asktell.sheets.reading import InputFile
from asktell.simulation import dakota, diagnosis, outputs
from asktell.simulation.parsing import takes
from asktell.simulation.scanning import STDERR, STDOUT, Source
from asktell.simulation.templates import Scope, Template

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests/data/format-1"
TOKENS = [
    *"""\n \r " ' , ; \t . : = {{ }} { } [ ] # \\ nan -inf 1e999 1e-999 -0 null true 1,234 D+ id
    web mass status failed folder reason params results \\ud800 \ufeff \0 é ² 9e9 ../ * ( ) =1
    """.split(" "),
    "9" * 5_000,
    "[" * 5_000,
    " " * 5_000,
]
VALUES = [
    None,
    True,
    -1,
    0,
    1,
    3,
    2**62,
    2**64 - 1,
    0.5,
    -1e308,
    float("nan"),
    "",
    "x",
    b"",
    [],
    {},
]
TOML_VALUES = """[] {} -1 0 1e308 nan inf true "" "\\u0000" [[1]] 1979-05-27 {a=1} ["a",1] 0.5 "/"
99999999999999999999999 "{{id:c}}" {low=1,high=1} {choices=[1,1.0]} "." """.split()
CSV = "id,web,gap,ribs,alloy,mass,stiffness,stress,note\n23,,,,,1.5,2,3,a\n24,,,,,nan,1,1,\n"
DESIGNS = (
    "web;gap;ribs;alloy;mass;stiffness;stress;status\n1,5;2;3;007;1;2;3;\n2;1;4;Ti;;;;failed\n"
)
JSONL = '{"id": 23, "mass": 1, "stiffness": 2, "stress": "3", "x": [1]}\n{"id": 24, "web": 1}\n'
OUTPUTS = [
    ("1.5D+3 f1\n.2-104 f2\n", {"regex": r"^(\S+)"}, {"column": 1}),
    ("no licence error:\nCL (-) = 0.5, CD: 1e-3\nCL = -2.\n", {"after": "CL"}, {"after": "CD:"}),
    ('{"a": {"b": [1, "2D0"]}, "c.d": 3}', {"key": "a.b"}, {"key": "a.b[1]"}, {"key": "c.d"}),
    (
        "title\n# t  u [m]  v\n-- ---\n1 2.0-3.0\n2 0 1e3\n\nstress\n1,2,3\n4,5,6\n",
        *({"column": "u"}, {"formula": "v / u"}, {"after": "stress", "formula": "c1 * c3"}),
    ),
]
TABLES = [
    "id  mass [kg]  stiffness  stress  time\n--- ---\n23  1.5        2          3\n24  1 2 3 007\n",
    "Title\nid;mass (kg);stiffness;stress;status\n-;kg;[N/mm];MPa;\n23;1,5;31.000;3;converged\n",
    "%eval_id interface web gap ribs alloy obj_fn_1 obj_fn_2 stress\n1 NO_ID 1 2 3 Ti 4 5 6\n",
    ",values_0,values_1,params_web,params_gap,params_ribs,params_alloy,user_attrs_stress,state\n"
    "0,1,2,1.5,2,3,007,4,COMPLETE\n1,,,2,2,3,Ti,,FAIL\n",
]
COLUMNS = {"id": [23, 24], "mass [kg]": [1.5, "2,5"], "stiffness": [2, 3], "stress": [3, True]}
VARIABLES = {"web": [1.5, 2], "gap": [2, 1], "ribs": [3, 4], "alloy": ["007", "Ti"]}
CELL_TEXTS = b"""0 -1 2 14 1e999 nan 99999999999 XFD1 A0 A1048576 s b d e n str inlineStr hidden
2026-05-12T00:00:00 #N/A _x0000_ &#xD800; 0% ../x 1</v><f>A1</f><v> 1.5 007""".split()


def mutated(data, rng):
    data = bytearray(data if isinstance(data, bytes) else data.encode())
    for _ in range(rng.choice((1, 1, 2, 4))):
        start = rng.randrange(len(data) + 1)
        source = rng.randrange(len(data) + 1)
        pieces = (
            b"",
            rng.randbytes(1),
            data[source : source + 20],
            *[rng.choice(TOKENS).encode()] * 3,
        )
        data[start : start + rng.choice((0, 0, 1, 3, 12))] = rng.choice(pieces)
    return bytes(data)


def resealed(data, rng):
    """A change inside the structure, under a checksum that matches."""
    node = content = msgpack.unpackb(data)
    while True:
        key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
        if not (isinstance(node[key], dict | list) and node[key] and rng.random() < 0.9):
            break
        node = node[key]
    if isinstance(node[key], bytes) and node[key]:
        place = rng.randrange(len(node[key]))
        node[key] = node[key][:place] + rng.randbytes(1) + node[key][place + 1 :]
    else:
        node[key] = rng.choice(VALUES)
    body = msgpack.packb(content)[:-32]
    return body + hashlib.sha256(body).digest()


def carry_on(run):
    for _ in range(2):
        for candidate in [*run.pending, *run.ask()]:
            run.tell(candidate.id, dict.fromkeys(run.problem.told, 1))
    return run.history.to_dicts(), run.front(2), run.population, run.to_bytes()


def checkpoint(rng, work):
    data = rng.choice(sorted(FIXTURES.glob("*.msgpack"))).read_bytes()
    carry_on(asktell.from_bytes(rng.choice((mutated, resealed, resealed))(data, rng)))


def fresh_study(work):
    (work / "study").write_bytes((FIXTURES / "study.sqlite").read_bytes())
    return work / "study"


def study(rng, work):
    path = fresh_study(work)
    if rng.random() < 0.5:
        data = bytearray(path.read_bytes())
        for place in rng.sample([i for i, byte in enumerate(data) if byte], 3):
            data[place] = rng.randrange(256)
        path.write_bytes(data)
    else:
        with contextlib.closing(sqlite3.connect(path)) as connection, connection:
            column = rng.choice(connection.execute("SELECT * FROM evaluations").description[2:])[0]
            value = rng.choice([-1, 1e308, "", "x", b"\xff", "[]"])
            connection.execute(
                f"UPDATE evaluations SET {column} = ? WHERE id = ?", (value, rng.randint(1, 24))
            )
    with asktell.Study.open(path) as opened:
        carry_on(opened)


def _import(work, reader, data):
    with asktell.Study.open(fresh_study(work)) as opened:
        reader(opened, InputFile("file", data))
        opened.history.to_csv(work / "out.csv")


def csv(rng, work):
    reader, text = rng.choice(((tell_file, CSV), (add_file, DESIGNS)))
    _import(work, reader, mutated(text.encode(rng.choice(("utf-8", "utf-8", "utf-16"))), rng))


def jsonl(rng, work):
    _import(work, rng.choice((tell_file, tell_file, add_file)), mutated(JSONL, rng))


def table(rng, work):
    _import(work, rng.choice((tell_file, add_file)), mutated(rng.choice(TABLES), rng))


def workbook(rng, work):
    """Mostly a change inside one part, since the archive's checksums catch any other."""
    reader, columns = rng.choice(((tell_file, COLUMNS), (add_file, COLUMNS | VARIABLES)))
    data, stream = workbook_bytes(columns | {"note": ["=1", None]}), io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(stream, "w") as new:
        parts = {name: old.read(name) for name in old.namelist()}
        name = rng.choice([*parts, *["xl/worksheets/sheet1.xml"] * 20])
        if rng.random() < 0.8:
            texts = list(re.finditer(rb'(?<==")[^"]*|(?<=>)[^<]+', parts[name]))
            start, end = rng.choice(texts).span()
            text = rng.choice((rng.choice(CELL_TEXTS), mutated(parts[name][start:end], rng)))
            parts[name] = parts[name][:start] + text + parts[name][end:]
        else:
            parts[name] = mutated(parts[name], rng)
        for name, content in parts.items():
            new.writestr(name, content)
    _import(work, reader, mutated(data, rng) if rng.random() < 0.1 else stream.getvalue())


def toml(rng, work):
    source = rng.choice(
        [ROOT / "asktell/cli/starter.toml", *sorted(ROOT.glob("examples/*/*.toml"))]
    )
    if source.parent.name != "cli":
        shutil.copytree(source.parent, work, dirs_exist_ok=True)
    lines = source.read_text().replace("\n# ", "\n", 99).splitlines()
    lines = [line for line in lines if re.match(r"\[|\S+ = ", line)]
    place = rng.randrange(len(lines))
    if rng.random() < 0.5:
        lines[place] = f"{lines[place].partition('=')[0]}= {rng.choice(TOML_VALUES)}"
    text = "\n".join(lines)
    (work / "s.toml").write_bytes(mutated(text, rng) if rng.random() < 0.5 else text.encode())
    for name in ("cover.inp.in", "mesh.inp"):
        (work / name).touch()
    config = read_config(work / "s.toml")
    config.optimizer().ask(2)
    simulator_table.from_config(config)


def template(rng, work):
    kinds = {"web": asktell.Real(0, 4), "ribs": asktell.Integer(0, 9)}
    kinds["alloy"] = asktell.Choice(["Ti", 2])
    problem = asktell.Problem(kinds, {"f": "min"}, formulas={"area": "web * ribs"})
    text = "{{ web }} {{ribs:03d}} {{ area / web:10.4f }} {{ alloy:>8 }} {{1, 2}} {{id + 1}}\r\n"
    values = {"web": rng.choice((0.0, 0.5)), "ribs": 3, "alloy": "Ti", "id": 1, "worker": 0}
    Template(mutated(text, rng), "deck", Scope(problem)).data(values)


def output(rng, work):
    text, *ways = rng.choice(OUTPUTS)
    table = rng.choice(ways) | {"file": "out", "take": rng.choice(takes.TAKES)}
    if rng.random() < 0.2 and isinstance(table[key := rng.choice(list(table))], str):
        table[key] = mutated(table[key], rng).decode("latin-1")
    (work / "out").write_bytes(mutated(text.encode(rng.choice(("utf-8",) * 5 + ("utf-16",))), rng))
    diagnosis.last_error_line(printed := dict.fromkeys((STDOUT, STDERR), Source(work, "out")))
    list(diagnosis.machine_errors(printed))
    if rng.random() < 0.1:
        dakota.parse_results(outputs.read_text(work, "out"), asktell.Problem.box([0], [1], 2))
    outputs.Output(table).read("y", Source(work, "out"))


def formula(rng, work):
    words = "x n k g ( ) , + - * / ** // % < == if else not and or in"
    words += " [ ] ` ' 0 9 1e308 .5 round log min"
    text = " ".join(rng.choices(words.split(), k=rng.randrange(1, 9)))
    if rng.random() < 0.6:
        text = mutated("(x**2 if k in ('a', 2) else round(1 / n, g)) + `x` > 0.1", rng).decode(
            "latin-1"
        )
    kinds = {"x": asktell.Real(-1, 1), "n": asktell.Integer(0, 3), "k": asktell.Choice(["a", 2])}
    kinds["w"] = asktell.Real(0, 1, when=rng.choice((None, None, text)))
    rules = rng.choice(({}, {"h": "<= 0.5"}, {text: ">= 1"}))
    problem = asktell.Problem(kinds, {"f": "min"}, rules, formulas={"g": "x * n", "h": text})
    carry_on(asktell.create(problem, "nsga2", budget=16, seed=1))


def too_slow(number, frame):
    raise RuntimeError("over 5 s")


def main():
    readers = (checkpoint, study, csv, jsonl, table, workbook, toml, template, output, formula)
    targets = {reader.__name__: reader for reader in readers}
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--seconds", type=float, default=180, help="for each reader")
    arguments.add_argument("--only", choices=targets, nargs="+")
    options, findings = arguments.parse_args(), set()
    resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30,) * 2)
    signal.signal(signal.SIGPROF, too_slow)
    warnings.simplefilter("error", RuntimeWarning)
    for name in options.only or targets:
        deadline, seed, refused = time.monotonic() + options.seconds, 0, 0
        while time.monotonic() < deadline:
            seed += 1
            try:
                signal.setitimer(signal.ITIMER_PROF, 5)
                with tempfile.TemporaryDirectory() as work:
                    targets[name](random.Random(seed), Path(work))
            except asktell.AskTellError:
                refused += 1
            except Exception as error:
                frames = traceback.extract_tb(error.__traceback__)
                place = [f"{f.filename}:{f.lineno}" for f in frames if "asktell" in f.filename][-1:]
                if (finding := f"{type(error).__name__} at {place}") not in findings:
                    findings.add(finding)
                    print(f"{name}, seed {seed}: {finding}: {str(error)[:100]}", flush=True)
        print(f"{name}: {seed} cases, {refused} refused", flush=True)
    raise SystemExit(bool(findings))


if __name__ == "__main__":
    main()
