"""The two promises: the first release's programs run, and its files open."""

import contextlib
import json
import math
import os
import runpy
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest
from toys import NAMES

import asktell
from asktell import AskTellError, Study
from asktell.algorithms.registry import ALGORITHMS

HERE = Path(__file__).parent
DATA = HERE.parent / "data"
GOLDEN = runpy.run_path(str(DATA / "golden.py"))


def sql(path, statement):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        return connection.execute(statement).fetchall()


@pytest.fixture
def program():
    yield runpy.run_path(str(HERE / "program.py"))
    del ALGORITHMS["released-walk"], ALGORITHMS["released-choosy"]


@pytest.mark.parametrize("name", NAMES)
def test_the_golden_run_is_unchanged(name):
    expected = json.loads(GOLDEN["RECORD"].read_text()).get(GOLDEN["key"](name))
    if expected is None and name == "assisted":
        pytest.skip("not recorded for this processor and these libraries: see tests/data/golden.py")
    assert GOLDEN["fingerprint"](name) == pytest.approx(expected, rel=1e-6)


def test_a_program_of_the_first_release_prints_what_it_did_then(tmp_path):
    printed = subprocess.check_output([sys.executable, HERE / "program.py", tmp_path], text=True)
    assert printed == (HERE / "program.txt").read_text()


@pytest.mark.parametrize("file", ["outside.msgpack", "outside.sqlite"])
def test_an_outside_algorithms_files_open_and_carry_on(file, program, tmp_path):
    copy = shutil.copy(DATA / "format-1" / file, tmp_path)
    run = Study.open(copy) if file.endswith("sqlite") else asktell.load(copy)
    assert (run.state.radius, run.state.mood, len(run.state.elite)) == (0.0125, "lab", 3)
    assert [row.status for row in run.history[24:]] == ["failed", "cancelled", "ok", "pending"]
    assert asktell.run(run, program["simulate"]) == "budget spent"
    assert run.history[24].folder == "runs/25" and math.isnan(run.history[0].results["residual"])
    assert b": NaN" not in run.to_bytes()


def test_an_old_study_is_migrated_only_by_a_write_that_succeeds(program, tmp_path):
    path = Path(shutil.copy(DATA / "format-1/outside.sqlite", tmp_path))
    before, times = path.read_bytes(), sql(path, "SELECT asked_at FROM evaluations")
    os.chmod(path, 0o444)
    study, onlooker = Study.open(path), Study.open(path)
    snapshot = study.to_bytes()
    assert len(study.front()) and len(study.pending) and not study.done and repr(study)
    os.chmod(path, 0o644)
    study.close()
    with pytest.raises(AskTellError, match="unknown"):
        study.fail(99)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]

    study.extend(0)
    assert sql(path, "PRAGMA user_version") == [(3,)]
    assert study.to_bytes() == onlooker.to_bytes() == Study.open(path).to_bytes() == snapshot
    assert sql(path, "SELECT asked_at FROM evaluations") == times
    assert sql(path, "SELECT json_type(extras, '$.residual') FROM evaluations")[0] == ("null",)
    assert study.enqueue([row.params for row in study.history[:24]]) == 0
