import hashlib
import json
import os
import shutil
from pathlib import Path

import msgpack
import pytest
from toys import NAMES, SWEEPS, bracket, distinct, finish, make, meshes, simulate, strut

import asktell
from asktell import FormatError, StorageError, Study

DATA = Path(__file__).parents[1] / "data"


def resealed(data, change):
    content = msgpack.unpackb(data)
    change(content)
    body = msgpack.packb(content)[:-32]
    return body + hashlib.sha256(body).digest()


@pytest.fixture(scope="module")
def data():
    return finish(make("ar-moea", budget=10, population=4)).to_bytes()


def test_a_checkpoint_describes_itself(data):
    head = list(msgpack.unpackb(data).items())[:4]
    assert dict(head) == {
        "format": "asktell-checkpoint",
        "version": 3,
        "writer": asktell.__version__,
        "algorithm": "ar-moea",
    }


def test_every_flipped_byte_and_every_cut_is_detected(data):
    for place in range(len(data)):
        flipped = data[:place] + bytes([data[place] ^ 1 << place % 8]) + data[place + 1 :]
        for damaged in (flipped, data[:place]):
            with pytest.raises(FormatError):
                asktell.from_bytes(damaged)


def test_a_newer_file_is_refused_and_left_alone(data, tmp_path):
    newer = msgpack.packb(msgpack.unpackb(data) | {"version": 4})
    (tmp_path / "run").write_bytes(newer)
    with pytest.raises(FormatError, match=r"version 4, which is newer.*Upgrade"):
        asktell.load(tmp_path / "run")
    assert (tmp_path / "run").read_bytes() == newer


@pytest.mark.parametrize(
    ("message", "change"),
    [
        ("'os.system' is unknown", lambda c: c.update(algorithm="os.system")),
        ("limit of 5000", lambda c: c["settings"].update(population=10**9)),
        ("fits its shape", lambda c: c["rows"]["X"].update(shape=[10**9, 5])),
        ("fits its shape", lambda c: c["rows"]["X"].update(dtype="O")),
        (r"has shape \(5, 10\)", lambda c: c["rows"]["X"].update(shape=[5, 10])),
        ("wrong element type", lambda c: c["state"]["ideal"].update(dtype="<i8")),
        ("no run can produce", lambda c: c["state"]["ideal"].update(data=b"\xff" * 16)),
        ("no run can produce", lambda c: c["state"]["population"]["ids"].update(data=bytes(32))),
        ("do not match", lambda c: c["counters"].update(spent=3)),
        ("should have the fields", lambda c: c["state"].pop("archive")),
        ("the key 'rules' is unknown", lambda c: c["problem"].update(rules={})),
        ("id 1 is not valid", lambda c: c["extras"].__setitem__(0, "[" * 10**5)),
    ],
)
def test_content_is_checked_even_under_a_valid_checksum(data, message, change):
    with pytest.raises(FormatError, match=message):
        asktell.from_bytes(resealed(data, change))


@pytest.mark.parametrize(
    "junk", [b"\x91" * 10**6, b"\xdd\x7f\xff\xff\xff", b"\x80\x04K\x01.", b"{}"]
)
def test_other_data_is_refused(junk):
    with pytest.raises(FormatError, match="not in the format"):
        asktell.from_bytes(junk)


def test_a_study_given_to_load_points_to_study_open(data, tmp_path):
    asktell.Study.create(tmp_path / "study", asktell.from_bytes(data)).close()
    with pytest.raises(FormatError, match=r"opened with Study\.open"):
        asktell.load(tmp_path / "study")


def test_a_failed_save_leaves_the_old_file(data, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "run").write_bytes(data)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(StorageError, match="No space left"):
        make("nsga2").save(tmp_path / "run")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [data]


@pytest.mark.parametrize(
    "file",
    [
        f"format-{version}/{file}"
        for version in (1, 2, 3)
        for file in [*(f"{name}.msgpack" for name in NAMES), "study.sqlite"]
        if (version, file) != (1, "de.msgpack")
    ]
    + [f"format-3/{name}.msgpack" for name in SWEEPS],
)
def test_files_of_each_format_open_whole_and_carry_on(file, tmp_path):
    copy = shutil.copy(DATA / file, tmp_path)
    run = Study.open(copy) if file.endswith("sqlite") else asktell.load(copy)
    old = list(run.history)
    statuses = ["ok", "failed", "cancelled", *["ok"] * 19, "pending", "pending"]
    assert [row.status for row in old] == statuses and old[1].reason == "diverged"
    for row in old:
        if row.status == "ok":
            assert row.results == pytest.approx(simulate(row.params) | {"solver": "toy"})
    assert (run.spent, run.budget, run.seed) == (20, 40, 1) and run.state.generation >= 2
    for candidate in run.pending:
        run.tell(candidate.id, simulate(candidate.params))
    assert run.ask(1)[0].params == {"web": 2, "gap": 2, "ribs": 4, "alloy": "007", "rho": 7.8}
    run.fail(25)
    assert list(finish(run).history)[:22] == old[:22]
    assert (run.done_reason, distinct(run.history)) == ("budget spent", 42)


@pytest.mark.parametrize("file", ["grouped.msgpack", "grouped.sqlite"])
def test_a_study_with_cases_noise_and_copies_opens_whole_and_carries_on(file, tmp_path):
    copy = shutil.copy(DATA / "format-3" / file, tmp_path)
    run = Study.open(copy) if file.endswith("sqlite") else asktell.load(copy)
    assert run.history.to_dicts() == json.loads((DATA / "format-3/grouped.json").read_text())
    assert asktell.run(run, strut) == "budget spent" and run.spent == 36
    assert [row.design for row in run.history[30:]] == [1] * 6


@pytest.mark.parametrize("file", ["fidelities.msgpack", "fidelities.sqlite"])
def test_a_study_with_fidelities_opens_whole_and_carries_on(file, tmp_path):
    copy = shutil.copy(DATA / "format-3" / file, tmp_path)
    run = Study.open(copy) if file.endswith("sqlite") else asktell.load(copy)
    assert run.history.to_dicts() == json.loads((DATA / "format-3/fidelities.json").read_text())
    assert asktell.run(run, meshes) == "budget spent" and 11 < run.spent <= 12


@pytest.mark.parametrize("file", ["changed.msgpack", "changed.sqlite"])
@pytest.mark.parametrize("version", ["format-2", "format-3"])
def test_a_changed_study_opens_whole_and_carries_on(version, file, tmp_path):
    copy = shutil.copy(DATA / version / file, tmp_path)
    run = Study.open(copy) if file.endswith("sqlite") else asktell.load(copy)
    stored = json.loads((DATA / version / "changed.json").read_text())
    assert repr(run.problem) == stored["problem"] and run.history.to_dicts() == stored["rows"]
    assert run.front().ids.tolist() == stored["front"]
    assert [[one.kind, one.id, one.summary] for one in run.changes] == stored["changes"]
    for candidate in run.pending:
        run.tell(candidate.id, bracket(candidate.params))
    assert finish(run, bracket).spent == 24


@pytest.mark.parametrize("file", ["setups.msgpack", "setups.sqlite"])
def test_the_set_up_of_each_row_is_stored(file, tmp_path, caplog):
    copy = shutil.copy(DATA / "format-3" / file, tmp_path)
    run = Study.open(copy) if file.endswith("sqlite") else asktell.load(copy)
    assert [(row.reason or "")[:10] for row in run.history] == ["superseded"] * 2 + [""] * 4
    assert len(run.front()) and "2 of them, up to id 4" in caplog.text
    run.revise(run.problem, old_results="redo")
    assert run.history.feasible.tolist() == [False] * 4 + [True] * 2
