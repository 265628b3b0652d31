"""Deciding with load cases, noise and tolerances, and `asktell confirm`."""

import json
import signal

import numpy as np
import pytest
from in_process import APP
from scipy import stats
from shell import Folder, wait_until

import asktell
from asktell import Problem, Real, Study
from asktell.analysis.binomial import copies_needed, exact_interval
from asktell.analysis.confirmation import verdict
from asktell.analysis.evidence import Evidence
from asktell.cli.progress import RunDisplay
from asktell.ledger import tables

CASES = {"light": {"load": 4}, "heavy": {"load": 10}}
TOML = """noisy = true
[optimizer]
budget = 40
seed = 1
algorithm = "sobol"
[variables]
x = { low = 0, high = 1 }
[objectives]
f = "min"
"""


@pytest.fixture
def command(capsys):
    def run(*words):
        capsys.readouterr()
        APP(list(map(str, words)), standalone_mode=False)
        return "".join(capsys.readouterr())

    return run


def swept(problem, simulate, budget):
    opt = asktell.create(problem, "sobol", budget=budget, seed=1)
    asktell.run(opt, simulate)
    return opt


def stored(opt, folder):
    Study.create(path := folder / "study.sqlite", opt).close()
    return path


def test_the_binomial_interval_is_exact_and_20_passes_do_not_show_99_percent():
    for passed, count in ((0, 5), (17, 20), (20, 20)):
        expected = stats.binomtest(passed, count).proportion_ci()
        assert exact_interval(passed, count) == pytest.approx(tuple(expected))
    assert copies_needed(0.99, 0) == np.ceil(np.log(0.025) / np.log(0.99)) == 368
    assert "does not show 99%, which would take 368 passes of 368" in verdict(20, 20, None)
    assert "at least 99%" in verdict(368, 368, 0.99) and "below 99%" in verdict(11, 20, 0.99)


def test_commands_go_by_the_worst_case_and_name_it(command, tmp_path):
    problem = Problem(
        {"area": Real(1, 4)},
        {"mean": "min"},
        {"stress": "<= 8", "margin": ">= 1"},
        cases=CASES,
        formulas={"mean": "sum(cases(stress)) / 2", "margin": "load / 2 + 0 * stress"},
    )
    opt = swept(problem, lambda p: {"stress": p["load"] / p["area"]}, 24)
    path = stored(opt, tmp_path)
    facts = json.loads(command("status", path, "--json"))
    assert (facts["ok"], facts["designs"]["ok"]) == (24, 12)
    assert facts["pick"]["governing_cases"] == {"stress": "heavy", "margin": "light"}
    assert "(governed by heavy)" in command("pick", path)
    found = {name: one.value for name, one in asktell.fit(opt).predict({"area": 2}).items()}
    expected = {"mean": 3.5, "stress": 5, "stress.light": 2, "stress.heavy": 5, "margin": 2}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.02)


def test_the_costliest_tolerance_is_named_and_copies_can_overrule_the_models():
    variables = {"x": Real(0, 1, tolerance=0.03), "y": Real(0, 1, tolerance=0.3)}
    problem = Problem(variables, {"f": "max"}, {"c": "<= 1"})
    opt = swept(problem, lambda p: dict.fromkeys("fc", p["x"] + p["y"]), 16)
    row = asktell.pick(opt)
    found = Evidence(opt.history).of(row.id)
    true_rate = stats.norm.cdf((1 - row.results["c"]) / np.hypot(0.01, 0.1))
    assert found.pass_rate == pytest.approx(true_rate, abs=0.03)
    assert found.tolerance_shares == pytest.approx({"y": 100 / 101, "x": 1 / 101}, abs=0.01)
    assert list(found.tolerance_shares) == ["y", "x"]
    opt.confirm(row.id, 20)
    opt.fail(opt.ask(20).ids, "no mesh")
    found = Evidence(opt.history).of(row.id)
    assert found.pass_rate is None and "contradict" in found.doubts[0]


def test_a_poor_model_gives_no_pass_rate(command, tmp_path):
    problem = Problem({"x": Real(0, 1, tolerance=0.03)}, {"f": "min"}, {"c": "<= 2"})
    opt = swept(problem, lambda p: {"f": p["x"], "c": np.sin(1e5 * p["x"] ** 2)}, 24)
    text = command("status", stored(opt, tmp_path))
    assert "c fits poorly" in text and "asktell confirm" in text and "Estimated pass" not in text


def test_a_front_that_only_the_pass_rate_empties_says_so(command, tmp_path):
    problem = Problem(
        {"x": Real(0, 1, tolerance=3)}, {"f": "min"}, {"c": "<= 1"}, min_pass_rate=0.99
    )
    opt = swept(problem, lambda p: dict.fromkeys("fc", p["x"]), 10)
    why = "10 designs meet the constraints nominally, but none reaches the pass rate of 99%"
    assert why in command("status", stored(opt, tmp_path))
    with pytest.raises(asktell.InputError, match=why):
        asktell.pick(opt)


def test_the_display_of_a_run_does_not_fit_models_at_every_result(tmp_path, monkeypatch):
    fits = []
    monkeypatch.setattr(tables, "with_estimates", lambda *given: fits.append(1) or given[:2])
    problem = Problem({"x": Real(0, 1)}, {"f": "min"}, noisy=True)
    study = Study.create(tmp_path / "s.sqlite", asktell.create(problem, "sobol", budget=30, seed=1))
    display = RunDisplay(study)
    for one in study.ask(30):
        study.tell(one.id, {"f": one.params["x"]})
        display.due = 0
        display.update(0)
    assert display.ok == 30 and 1 < len(fits) <= 6


def test_confirm_without_a_simulator_queues_rows_and_then_gives_t_intervals(command, tmp_path):
    (file := tmp_path / "lab.toml").write_text(TOML)
    command("ask", file, "-n", 2)
    study = Study.open(tmp_path / "lab.asktell/study.sqlite")
    study.tell([1, 2], [{"f": 1.0}, {"f": 9.0}])
    assert "no standard errors: a model needs 8 designs" in command("pick", file)
    assert "asktell ask" in command("confirm", file, "-n", 3)
    assert "3 simulations left" in command("confirm", file, "-n", 3) and study.budget == 43
    batch = study.ask(3)
    assert batch.design_ids.tolist() == [1, 1, 1]
    study.tell(batch.ids, [{"f": value} for value in (1.5, 2.0, 0.7)])
    values = [1.0, 1.5, 2.0, 0.7]
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    line = next(one for one in command("confirm", file, "-n", 0).splitlines() if one[:2] == "f ")
    assert list(map(float, line.split()[-4:])) == pytest.approx([1.3, low, high, 4], rel=1e-5)


def test_a_study_gets_its_first_cases_and_reject_names_the_other_rows(command, tmp_path, caplog):
    (file := tmp_path / "lab.toml").write_text(TOML)
    command("ask", file, "-n", 1)
    study = Study.open(tmp_path / "lab.asktell/study.sqlite")
    study.tell(1, {"f": 1.0})
    file.write_text(TOML + "[cases.cruise]\nalpha = 2\n[cases.climb]\nalpha = 8\n")
    command("revise", file, "--fill", "case=climb")
    study.tell(study.ask(1).ids, [{"f": 2.0}])
    assert [(row.design, row.case) for row in study.history] == [(1, "climb"), (1, "cruise")]
    command("reject", file, 1)
    assert "also has the results of id 2" in caplog.text


def test_an_interrupted_confirm_carries_on_and_runs_nothing_else(command, tmp_path):
    folder = Folder(tmp_path, behaviour="if id_ == 5: hold()")
    folder.edit("high = 4.0", "high = 4.0, tolerance = 0.1")
    command("ask", folder.toml, "-n", 2)
    folder.study.tell(1, {"mass": 1, "stiffness": 1})
    process = folder.start("confirm", "-n", 4)
    wait_until(lambda: folder.notes("held") or process.poll() is not None)
    process.send_signal(signal.SIGINT)
    assert "carries on" in process.communicate()[1]
    (tmp_path / "go").touch()
    text = command("confirm", folder.toml, "-n", 4)
    assert "4 of 4 copies passed" in text and "still on the front" in text
    assert folder.notes("finished") == [3, 4, 5, 6] and folder.study.budget == 16
    assert folder.study.pending.ids.tolist() == [2]
