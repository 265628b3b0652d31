"""The command line, apart from `run`."""

import contextlib
import csv
import io
import json
import os
import shlex
import subprocess
import sys

import pytest
from in_process import asktell_command
from shell import Folder


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


def asktell(*words, cwd):
    with contextlib.chdir(cwd):
        return subprocess.CompletedProcess(words, *asktell_command(*words))


def test_a_study_driven_by_ask_and_tell(folder):
    asked = folder("ask")
    assert folder("ask") == "id,web,ribs,alloy\n" and "Waiting for 6" in folder.said
    assert folder("ask", "--pending") == asked
    filled = [",mass,stiffness", ",1000,0.9", ",400,0.8", ",100,0.6", ",,", ",,", ",,"]
    sheet = "\n".join(map(str.__add__, asked.splitlines(), filled))
    assert folder("tell", "-", stdin=sheet) == "" and "3 recorded, 3 left pending" in folder.said
    folder("fail", 4, "no mesh\x1b[2J")
    folder("cancel", 5)
    folder("tell", "-", stdin=sheet.replace(",400,", ",401,"), status=2)
    assert "line 3: id 2 already has mass = 400.0, but this row says 401.0" in folder.said

    statuses = ["ok", "ok", "ok", "failed", "cancelled", "pending"]
    assert [row["status"] for row in folder.rows("history")] == statuses
    assert [json.loads(line)["id"] for line in folder("front", "--json").splitlines()] == [1, 2, 3]
    assert len(folder.rows("front", "-n", 2)) == 2
    assert json.loads(folder("pick", "--json"))["id"] == 2
    assert folder("pick", "-w", "stiffness=1").split()[:2] == ["id", "1"]
    assert folder("pick", "-w", "stiffness=1", "-l", "mass <= 500").split()[:2] == ["id", "2"]

    status = folder("status")
    for line in (
        "Spent 4 of 12: 3 ok, 1 failed",
        "Best stiffness: 0.9 (id 1)",
        "Oldest pending: id 6",
    ):
        assert line in status
    assert r"1 x no mesh\x1b[2J" in status and "against the reference mass = " in status
    assert json.loads(folder("status", "--json"))["front"] == 3
    assert "no mesh" in (folder.path / folder("report").strip()).read_text(encoding="utf-8")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.parametrize("words", [["ask"], ["ask", "--json"]])
def test_a_label_cannot_drive_the_terminal(folder, words):
    folder.edit('"Ti", "007", "Stahl grün", "=1+1"', r'"\u001b[2J", "\u009b2J"')
    screen, terminal = os.openpty()
    folder.start(*words, stdout=terminal).communicate(timeout=200)
    os.close(terminal)
    shown = os.read(screen, 10_000).decode()
    os.close(screen)
    assert "2J" in shown and not {"\x1b", "\x9b"} & set(shown)


def test_first_asks_at_the_same_time_share_one_study(folder):
    askers = [folder.start("ask", "-n", 2, "--json") for _ in range(5)]
    lines = [line for asker in askers for line in asker.communicate()[0].splitlines()]
    assert sorted(json.loads(line)["id"] for line in lines) == list(range(1, 11))


def test_init_writes_a_file_that_works_and_never_overwrites(tmp_path):
    assert [asktell("init", "a.toml", cwd=tmp_path).returncode for _ in range(2)] == [0, 2]
    asked = asktell("ask", "a.toml", "-n", "2", cwd=tmp_path)
    assert asked.stdout.count("\n") == 3 and "auto chose assisted" in asked.stderr


@pytest.mark.parametrize(
    "words", ["ask", "ask none.toml", "nonsense", "bench -a nsga9", "bench -p zdt9"]
)
def test_the_users_mistake_is_exit_status_2(tmp_path, words):
    failure = asktell(*words.split(), cwd=tmp_path)
    assert (failure.returncode, failure.stdout) == (2, "") and "Traceback" not in failure.stderr


def test_bench_compares_and_resumes(tmp_path):
    words = shlex.split("bench -a nsga3,moead-de -p zdt1 --seeds 5 --budget 1500 --population 20")
    table = asktell(*words, cwd=tmp_path).stdout.splitlines()
    assert table[0].split() == ["problem", "nsga3", "moead-de"] and table[1].endswith("-")
    first, *others = sorted((tmp_path / "bench.asktell").iterdir())
    first.write_bytes(b"cut")
    written = [path.stat().st_mtime_ns for path in others]
    rows = list(csv.DictReader(io.StringIO(asktell(*words, "--csv", cwd=tmp_path).stdout)))
    assert [path.stat().st_mtime_ns for path in others] == written
    assert f"{float(rows[1]['mean']):.4e}" in table[1] and rows[1]["rank_sum"] == "worse"


def test_help_does_not_load_numpy(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "asktell", "--help"]
    shown = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "bench" in shown.stdout and "typer" in shown.stderr and "numpy" not in shown.stderr


def test_the_starter_files_rules_formulas_units_and_baseline_work(folder):
    folder.toml.unlink()
    folder("init")
    head, tail = folder.toml.read_text().split("# Only `asktell run`")
    head = head.replace("\n# ", "\n").replace(
        '"steel_316L"\n', '"steel_316L"\nwidth = 30\ngauge = 1.0\n'
    )
    folder.toml.write_text(head + "#" + tail)
    first, second = folder.rows("ask", "-n", 2)
    assert list(first.values()) == ["1", "2.0", "4", "steel_316L", "30.0", "1.0", "2"]
    folder("tell", "-", stdin="id,stiffness,stress\n1,10,600\n2,12,600\n")
    status, pick = folder("status"), folder("pick", "-w", "stiffness=1")
    assert "Best stiffness: 12 (id 2), +20.0% from the baseline's 10" in status
    assert (
        f"{second['web']} mm  (" in pick and " kg  (" in pick and "% from the baseline's 8" in pick
    )


def test_status_of_a_plain_study_does_not_load_scipy(folder):
    folder("ask", "-n", 12)
    with folder.study as study:
        study.fail([1, 2, 3])
        study.tell(range(4, 13), [[i, i**0.5] for i in range(9)])
    command = [sys.executable, "-X", "importtime", "-m", "asktell", "status", folder.toml]
    shown = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Front: 9" in shown.stdout and "numpy" in shown.stderr and "scipy" not in shown.stderr
