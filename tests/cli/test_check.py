import pytest
from shell import Folder

LOG = "print('mass =', results.pop('mass'), 'kg'); print('it has not converged')"
OUTPUT = "[simulator.outputs]\nmass = { file = 'stdout', after = 'mass =' }\n"


@pytest.mark.parametrize("changed", [False, True])
def test_run_takes_over_the_simulation_of_check_unless_something_has_changed(tmp_path, changed):
    study = Folder(tmp_path, 2, LOG, OUTPUT)
    study.edit("[objectives]", "[baseline]\nweb = 2.0\nribs = 3\nalloy = 'Ti'\n[objectives]")
    shown = " ".join(study("check").split())
    assert "mass 6 stdout.log, line 1" in shown and "The budget of 2" in shown
    assert "it has not converged" in study.said and "fail_if" in study.said
    assert not (tmp_path / "cover.asktell/study.sqlite").exists()
    if changed:
        study.behave(LOG + " ")
    study("run")
    assert len(study.notes("started")) == 2 + changed
    assert study.study.history[0].results["mass"] == 6


def test_check_shows_what_it_cannot_read_and_reads_again_without_simulating(tmp_path):
    study = Folder(tmp_path, 2, LOG, OUTPUT.replace("mass ='", "weight ='"))
    assert "stdout.log has no 'weight ='" in study("check", status=1)
    study.edit("weight", "mass")
    assert "as it ran before" in study("check") and len(study.notes("started")) == 1


def test_check_reads_a_finished_case_and_leaves_it_as_it_is(tmp_path):
    study = Folder(tmp_path, 2, "", OUTPUT.replace("'stdout'", "'log'"))
    study.edit("[simulator.outputs]", "[simulator.outputs]\nstiffness = {file='k', column=2}")
    (case := tmp_path / "case").mkdir()
    (case / "log").write_text("title\nmass = 4.5\n")
    (case / "k").write_text("1 20\n2 30\n")
    shown = " ".join(study("check", "--folder", case).split())
    assert "mass 4.5 log, line 2" in shown and "stiffness 30 k, line 2" in shown
    assert sorted(path.name for path in case.iterdir()) == ["k", "log"]
    assert not study.notes("started")


def test_check_shows_the_lines_that_were_used_and_left_out_and_warns(tmp_path):
    study = Folder(tmp_path, 2, "", OUTPUT.replace("'stdout'", "'log'"))
    table = "stiffness = {file='k*', after='loads', column=2, take='max'}"
    study.edit("[simulator.outputs]", f"[simulator.outputs]\n{table}")
    (case := tmp_path / "case").mkdir()
    (case / "log").write_text("mass = 1\ntitle\nmass = 4.5\nfuel mass = 2\n")
    (case / "k1").write_text("loads\n1 10\n")
    (case / "k2").write_text("loads\n1 90\n\nloads\n1 30\n2 20\nTotal 50\n")
    shown = " ".join(study("check", "--folder", case).split())
    for expected in (
        "mass: 1 value in 1 file 1 mass = 1 2 title > 3 mass = 4.5 4 fuel mass = 2",
        "an earlier match (1): log, line 1: mass = 1",
        "part of a longer label (1): log, line 4: fuel mass = 2",
        "stiffness: 2 values in 1 table in 1 file 3 4 loads > 5 1 30",
        "an earlier file (1): k1",
        "a total or another statistic (1): k2, line 7: Total 50",
        "an earlier match of `after` (1): k2, line 1: loads",
    ):
        assert expected in shown
    assert "Output stiffness" in study.said and 'over = "all"' in study.said

    (case / "k2").write_text("loads\n1 30\n2 n/a\n")
    assert "> 3 2 n/a" in " ".join(study("check", "--folder", case, status=1).split())
