import json
import re
import sys
from pathlib import Path

import pytest
from toys import MIXED

from asktell import Choice, Integer, Problem, Real, SimulationError, Simulator
from asktell.failures import Failure
from asktell.simulation import dakota
from asktell.simulation.tickets import Ticket

PARAMS = {"web": 0.1 + 0.7, "gap": 1 / 3, "ribs": 4, "alloy": "007", "rho": 7.8}
RESULTS = {"mass": 1, "stiffness": 2, "stress": 3}


def test_a_dakota_driver_works_unchanged(tmp_path):
    code = (
        "import sys; value = dict(line.split()[::-1] for line in open(sys.argv[1]))\n"
        "open(sys.argv[2], 'w').write(value['web'] + ' obj_fn_1\\n2.0e+00\\n 3 nln_ineq_con_1\\n')"
    )
    results = Simulator(
        MIXED, [sys.executable, "-S", "-c", code], folder=tmp_path, protocol="dakota"
    )(PARAMS)
    written = Path(results.pop("folder"), "params.in").read_text()
    assert results == {"mass": PARAMS["web"], "stiffness": 2, "stress": 3}
    assert [" ".join(line.split()) for line in written.splitlines()] == [
        "5 variables",
        "7.9999999999999993e-01 web",
        "3.3333333333333331e-01 gap",
        "7.7999999999999998e+00 rho",
        "4 ribs",
        "007 alloy",
        "3 functions",
        "1 ASV_1:mass",
        "1 ASV_2:stiffness",
        "1 ASV_3:stress",
        "3 derivative_variables",
        "1 DVV_1:web",
        "2 DVV_2:gap",
        "3 DVV_3:rho",
        "0 analysis_components",
        "1 eval_id",
        "0 metadata",
    ]


def test_dakota_results_files():
    for text in ("1 2 3", "3 STRESS\n1 mass\n2 stiffness", "1 f\n2 g\n3 h\n[ 1 2 3 ]"):
        assert dakota.parse_results(text, MIXED) == RESULTS
    for text in ("FAIL", " fail\n1 2 3", "1 2", "1 2 3 4", "1 2 ****", "1 2 3abc", "1 stress 2 3"):
        with pytest.raises(SimulationError):
            dakota.parse_results(text, MIXED)


@pytest.mark.parametrize(
    "script",
    [
        '#!/bin/sh\ngrep -q web "$DAKOTA_PARAMETERS_FILE" && echo 1 2 3 > "$DAKOTA_RESULTS_FILE"',
        "#!/bin/sh\nbeside > $2",
        "#!/bin/sh\necho 1 2 3 > $2; grep -q ERROR $1 && echo FAIL > $2",
        "echo 1 2 3 > $2",
        r"printf '1 mass[kg]\n2 -stiff\n3 1st_mode\n' > $2",
        r"printf '1\n2\n3\n0.5 seconds\n' > $2",
    ],
)
def test_drivers_that_dakota_runs(tmp_path, script):
    for name, text in {"driver": script, "beside": "#!/bin/sh\necho 1 2 3"}.items():
        (tmp_path / name).write_text(text + "\n")
        (tmp_path / name).chmod(0o755)
    keys = {"folder": tmp_path / "runs", "base": tmp_path, "protocol": "dakota"}
    assert Simulator(MIXED, ["driver"], **keys)(PARAMS).items() >= RESULTS.items()


def test_a_driver_that_exits_badly_with_no_results_says_how(tmp_path):
    command = ["sh", "-c", "echo mesh error; exit 1"]
    with pytest.raises(SimulationError, match="exit status 1: mesh error"):
        Simulator(MIXED, command, folder=tmp_path, protocol="dakota")(PARAMS)


def test_a_whole_number_in_a_set_of_reals_is_written_as_a_real():
    problem = Problem({"t": Choice([0.5, 1])}, {"y": "min"})
    assert "1.0000000000000000e+00 t" in dakota.parameters_file(problem, {"t": 1}, 1)


def test_the_aprepro_and_json_parameters_files(tmp_path):
    problem = Problem({"alloy": Choice(["Ti", "007"]), "web": Real(0, 1)}, {"mass": "min"})
    command, written, setups = ["sh", "-c", "echo 1 > $1"], {}, set()
    for protocol in dakota.PROTOCOLS:
        simulator = Simulator(problem, command, folder=tmp_path, protocol=protocol)
        folder = simulator({"alloy": "007", "web": 0.5})["folder"]
        written[protocol] = Path(folder, "params.in").read_text()
        setups.add(simulator.runner.setup().digest)
    assert len(setups) == 3
    assert [" ".join(line.split()) for line in written["dakota-aprepro"].splitlines()] == [
        "{ DAKOTA_VARS = 2 }",
        "{ web = 5.0000000000000000e-01 }",
        '{ alloy = "007" }',
        "{ DAKOTA_FNS = 1 }",
        "{ ASV_1:mass = 1 }",
        "{ DAKOTA_DER_VARS = 1 }",
        "{ DVV_1:web = 1 }",
        "{ DAKOTA_AN_COMPS = 0 }",
        "{ DAKOTA_EVAL_ID = 1 }",
        "{ DAKOTA_METADATA = 0 }",
    ]
    assert json.loads(written["dakota-json"]) == {
        "variables": [{"label": "web", "value": 0.5}, {"label": "alloy", "value": "007"}],
        "responses": [{"label": "mass", "active_set": 1}],
        "derivative_variables": [1],
        "analysis_components": [],
        "eval_id": "1",
        "metadata": [],
    }


def test_json_results_files():
    good = {"functions": {"stress": "3", "mass": 1, "stiffness": 2}, "gradients": {"mass": [4]}}
    assert dakota.parse_results(json.dumps(good | {"fail": False}), MIXED) == RESULTS
    changes = [{"fail": True}, {"fail": "true"}, {"functions": {"mass": 1}}, {"functions": [1]}]
    changes += [{"functions": RESULTS | {"mass": None}}]
    for text in [json.dumps(good)[:-1], *(json.dumps(good | change) for change in changes)]:
        with pytest.raises(SimulationError):
            dakota.parse_results(text, MIXED)


def run_steps(folder, scripts, env=None):
    """The two results, and the number of warnings. `env` is that of the last step."""
    steps = [{"command": ["sh", "-c", script, "sh"]} for script in scripts]
    steps[-1]["env"] = env
    problem = Problem.box([0], [1], n_obj=2)
    runner = Simulator(problem, steps=steps, folder=folder, protocol="dakota", keep=[]).runner
    answer = runner.simulate({"x1": 0.5}, Ticket(1))
    if isinstance(answer.results, Failure):
        raise SimulationError(answer.results.reason)
    return answer.results["f1"], answer.results["f2"], len(answer.warnings)


@pytest.mark.skipif(sys.platform != "linux", reason="needs inotify")
@pytest.mark.parametrize(
    ("scripts", "expected"),
    [
        # Drivers are summed.
        (["echo 10 0 > $2", "echo 0 2 > $2; cat $2"], (10, 2, 0)),
        (["echo 10 0 > $2", "true", "echo 0 2 > new; mv new $2"], (10, 2, 0)),
        (["echo 10 0 >> $2", "echo 0 2 >> $2"], (10, 2, 0)),
        (["echo 5 0 > $2", "echo 5 0 > $2"], (10, 0, 1)),
        (["grep -q x1 {PARAMETERS} && echo 5 1 > {RESULTS}", "echo 5 1 > $2"], (10, 2, 0)),
        # Steps that make one results file between them are not.
        (["true", "echo 10 2 > $2", "cat $2; touch $2"], (10, 2, 0)),
        (["touch $2", "RESULTS=results.out; echo 10 2 > ${RESULTS}"], (10, 2, 0)),
        (["echo 10 f1 > $2", "echo 2 f2 >> $2", "echo 3 seconds >> $2"], (10, 2, 0)),
        (["echo 1D1 2 > $2", "sed -i s/D/E/ $2"], (10, 2, 1)),
        (["echo 5 1 > $2", "read a b < $2; echo $((2 * a)) $((2 * b)) > $2"], (10, 2, 1)),
        (["echo 10 2 > $2", "exit 1"], (10, 2, 1)),
    ],
)
def test_several_steps(tmp_path, scripts, expected):
    assert run_steps(tmp_path, scripts) == expected


def test_a_step_can_be_declared_to_replace_the_results(tmp_path):
    env = {"DAKOTA_RESULTS_FILE": "results.out"}
    assert run_steps(tmp_path, ["echo FAIL > $2", "echo 10 2 > $2"], env) == (10, 2, 0)


@pytest.mark.skipif(sys.platform != "linux", reason="needs inotify")
@pytest.mark.parametrize(
    "scripts",
    [
        ["echo FAIL > $2", "echo 0 2 > $2"],
        ["echo 10 > $2", "echo 0 2 > $2"],
        ["true {RESULTS}", "echo 0 2 > {RESULTS}"],
    ],
)
def test_one_failed_driver_fails_the_design(tmp_path, scripts):
    with pytest.raises(SimulationError, match="step 1: results"):
        run_steps(tmp_path, scripts)


@pytest.mark.parametrize("protocol", dakota.PROTOCOLS)
def test_a_driver_gets_elements_and_state_variables_and_gives_its_cases_results(tmp_path, protocol):
    problem = Problem(
        {"n": Integer(1, 3), "t": Real(0, 1, size=2)},
        {"mass": "min"},
        {"pitch": ">= 5"},
        cases={
            "static": {"side": "top", "modes": 0, "load": 2, "at": [1], "results": ["mass"]},
            "modal": {"side": "end", "modes": 3, "load": 0.5, "at": [4, 5], "results": ["pitch"]},
        },
        noisy=True,
    )
    command = ["sh", "-c", "echo 9 > results.out"]
    simulator = Simulator(problem, command, folder=tmp_path, protocol=protocol)
    results = simulator({"n": 2, "t": [0.25, 0.75], "case": "modal", "seed": 77})
    text = Path(results.pop("folder"), "params.in").read_text()
    assert results == {"pitch": 9} and "pitch" in text and "mass" not in text
    expected = {"t[0]": 0.25, "t[1]": 0.75, "n": 2, "load": 0.5, "at[0]": 4.0, "at[1]": 5.0}
    expected |= {"modes": 3, "seed": 77, "side": "end"}
    if protocol == "dakota-json":
        pairs = [(one["label"], one["value"]) for one in json.loads(text)["variables"]]
    else:
        order = -1 if protocol == "dakota" else 1
        lines = re.sub('[{}="]', "", text).splitlines()
        (_, count), *rest = (line.split()[::order] for line in lines)
        pairs = [(name, type(expected[name])(value)) for name, value in rest[: int(count)]]
    assert pairs == list(expected.items())
