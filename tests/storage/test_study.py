import contextlib
import math
import multiprocessing
import signal
import sqlite3
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from toys import BOX, curve, distinct, finish, finish_arrays, make, simulate

import asktell
from asktell import AskTellError, FormatError, Problem, Real, StorageError, Study
from asktell.algorithms.assisted.models import Models
from asktell.engine.calls import engine_of


@pytest.fixture
def path(tmp_path):
    return tmp_path / "my study #1?.sqlite"


def sql(path, statement):
    with contextlib.closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def ask_and_tell(study, rounds=25):
    ids = []
    for _ in range(rounds):
        [candidate] = study.ask(1)
        study.tell(candidate.id, simulate(candidate.params))
        ids.append(candidate.id)
    return ids


def test_a_study_and_an_optimizer_give_the_same_run_and_convert(path):
    opt = make("moead-amr")
    ask_and_tell(opt, 13)
    with Study.create(path, opt) as study:
        ask_and_tell(study, 13)
        assert finish(study.to_optimizer()).to_bytes() == finish(opt).to_bytes()
        assert finish(study).to_bytes() == opt.to_bytes()
        assert (study.front(4), study.population) == (opt.front(4), opt.population)
    assert list(path.parent.iterdir()) == [path]


def test_rows_are_plain_sql(path):
    study = finish(Study.create(path, make("nsga2")))
    rows = [(r.id, r.status, r.params["alloy"], r.results["mass"]) for r in study.history]
    assert sql(path, "SELECT id, status, alloy, mass FROM evaluations") == rows


def test_any_name_can_be_a_column(path):
    names = ["E", "e", "ID", 'x"); DROP TABLE parts; --', "origin"]
    problem = Problem(dict.fromkeys(names, Real(0, 1)), {"select": "min", "ß": "max"})
    study = finish_arrays(Study.create(path, make("nsga2", problem, budget=9)))
    assert sql(path, "SELECT E, e_, ID_ FROM evaluations") == list(
        map(tuple, study.history.X[:, :3])
    )


@pytest.mark.parametrize("pool", ["processes", "threads"])
def test_eight_at_once_end_with_200_distinct_results(path, pool):
    study, spawn = (
        Study.create(path, make("ar-moea", budget=200)),
        multiprocessing.get_context("spawn"),
    )
    with ProcessPoolExecutor(8, spawn) if pool == "processes" else ThreadPoolExecutor(8) as workers:
        ids = [id_ for part in workers.map(ask_and_tell, [study] * 8) for id_ in part]
    assert sorted(ids) == list(range(1, 201)) and distinct(study.history) == 200
    assert all(row.results == simulate(row.params) for row in study.history) and study.done


def test_a_kill_inside_a_transaction_leaves_no_lock_and_no_trace(path):
    before = Study.create(path, make("nsga2", budget=10**5)).to_bytes()
    code = (
        "import os, sys, asktell; study = asktell.Study.open(sys.argv[1])\n"
        "with study.state_machine.transaction(write=True):\n"
        "    study.ask(40_000); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", code, path]).returncode == -signal.SIGKILL
    assert path.stat().st_size > 10**6
    assert Study.open(path).to_bytes() == before and len(Study.open(path).ask(1)) == 1


def test_a_full_disk_gives_a_clear_error_and_leaves_the_last_good_state(path):
    study = Study.create(path, make("nsga2"))
    [candidate] = study.ask(1)
    before, results = study.to_bytes(), simulate(candidate.params) | {"log": "x" * 10**6}
    engine_of(study).database.connection.execute("PRAGMA max_page_count = 1")
    with pytest.raises(StorageError, match="disk is full"):
        study.tell(candidate.id, results)
    assert study.to_bytes() == Study.open(path).to_bytes() == before
    study.close()
    study.tell(candidate.id, results)
    assert study.spent == 1


def test_the_work_of_an_ask_and_a_tell_does_not_grow_with_the_history(tmp_path):
    def sqlite_steps(rows):
        opt = finish_arrays(make("nsga2", BOX, budget=rows, population=100))
        opt.extend(100)
        finish_arrays(Study.create(tmp_path / f"{rows}", opt))
        steps, study = [], Study.open(tmp_path / f"{rows}")
        engine_of(study).database.connection.set_progress_handler(lambda: steps.append(1), 10)
        study.extend(100)
        batch = study.ask()
        study.tell(batch.ids, curve(batch.X))
        assert study.done and not study.pending
        return len(steps)

    assert sqlite_steps(10_000) < 1.2 * sqlite_steps(200)


@pytest.mark.parametrize(
    ("message", "damage"),
    [
        ("newer", lambda path: sql(path, "PRAGMA user_version = 4")),
        ("not a study", lambda path: sql(path, "PRAGMA application_id = 0")),
        ("not a study", lambda path: path.write_bytes(b"")),
        ("not a study", lambda path: path.write_text("id,mass\n" * 500)),
        ("damaged", lambda path: path.write_bytes(path.read_bytes()[:9_000])),
        (
            "damaged",
            lambda p: p.write_bytes(p.read_bytes().replace(b"TABLE parts", b"\xf2ABLE parts")),
        ),
        ("part state is missing", lambda path: sql(path, "DELETE FROM parts WHERE name = 'state'")),
        ("edited", lambda path: sql(path, "UPDATE evaluations SET web = 'wide'")),
        (
            "id 3 is not valid",
            lambda path: sql(path, "UPDATE evaluations SET web = 9 WHERE id = 3"),
        ),
    ],
)
def test_a_damaged_or_newer_study_is_refused_and_left_alone(path, message, damage):
    Study.create(path, finish(make("nsga2"))).close()
    damage(path)
    before = path.read_bytes()
    with pytest.raises(FormatError, match=message):
        Study.open(path).front()
    assert path.read_bytes() == before


def test_a_study_is_never_overwritten_or_made_by_opening(path):
    with pytest.raises(AskTellError, match="no such study"):
        Study.open(path)
    assert not path.exists()
    study = finish(Study.create(path, make("nsga2")))
    for overwrite in (lambda: Study.create(path, make("nsga2")), lambda: make("nsga2").save(path)):
        with pytest.raises(AskTellError):
            overwrite()
    study.save(path.with_name("copy"))
    assert asktell.load(path.with_name("copy")).spent == Study.open(path).spent == 60


def test_further_results_that_are_not_finite_are_valid_json_and_come_back(path):
    study = Study.create(path, make("nsga2", BOX))
    extras = {"a": math.nan, "b": [-math.inf, None], "NaN": '"NaN" \tnull'}
    study.tell(study.ask(1).ids[0], {"f1": 1.0, "f2": 2.0} | extras)
    query = "SELECT json_valid(extras), json_extract(extras, '$.a') FROM evaluations"
    assert sql(path, query) == [(1, None)]
    assert repr(study.history[0].results) == repr({"f1": 1.0, "f2": 2.0} | extras)


@pytest.mark.parametrize("method", ["tuned", "predict"])
def test_while_models_are_at_work_others_read_and_tell(path, monkeypatch, method):
    study, told = Study.create(path, make("assisted", BOX)), []
    batch = study.ask(9)
    original = getattr(Models, method)

    def meanwhile(*arguments):
        if not told:
            told.append(Study.open(path))
            assert sql(path, "BEGIN EXCLUSIVE") == [] and told[0].spent == 8
            told[0].tell(batch.ids[8:], curve(batch.X[8:]))
        return original(*arguments)

    monkeypatch.setattr(Models, method, meanwhile)
    study.tell(batch.ids[:8], curve(batch.X[:8]))
    assert len(study.ask(2)) == 2 and study.spent == 9 and len(told) == 1
    assert asktell.from_bytes(study.to_bytes()).state.generation == 1


def test_threads_with_their_own_connections_all_make_progress_with_models(path):
    Study.create(path, make("assisted", budget=32)).close()
    with ThreadPoolExecutor(16) as workers:
        parts = list(workers.map(lambda _: ask_and_tell(Study.open(path), 2), range(16)))
    assert sorted(id_ for part in parts for id_ in part) == list(range(1, 33))
    assert distinct(Study.open(path).history) == 32 and list(path.parent.iterdir()) == [path]
