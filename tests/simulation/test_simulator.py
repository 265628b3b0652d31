import math
import sys
from pathlib import Path

import pytest
from shell import alive
from toys import MIXED, make

import asktell
from asktell import AskTellError, SimulationError, Simulator
from asktell.formats.numbers import parse_number
from asktell.simulation.templates import Scope, Template

PARAMS = {"web": 0.1 + 0.7, "gap": 1 / 3, "ribs": 4, "alloy": "007", "rho": 7.8}
PRINTED = {n: {"file": "stdout", "regex": rf"{n}=(\S+)"} for n in ("mass", "stiffness", "stress")}
SAMPLES = Scope(MIXED)
WRITE = "open('results.json', 'w').write('{\"mass\": %s, \"stiffness\": 2, \"stress\": 3}')"


@pytest.fixture
def simulator(tmp_path):
    def build(code, *arguments, **settings):
        command = [sys.executable, "-S", "-c", code, *arguments]
        return Simulator(MIXED, command, folder=tmp_path / "runs", base=tmp_path, **settings)

    return build


@pytest.mark.parametrize(
    ("text", "value"),
    [("1.5D+03", 1500), ("-.5d-2", -0.005), ("0.25-104", 0.25e-104), ("7.", 7), ("-Inf", -math.inf)]
    + [
        (text, None) for text in ("********", "1.5abc", "1,5", "1_0", "", "1e", "2.5-3", "0x1", "٣")
    ],
)
def test_numbers_are_read_as_solvers_print_them_and_never_as_a_prefix(text, value):
    assert parse_number(text) == value


def test_templates_files_and_outputs(simulator, tmp_path):
    (tmp_path / "deck.in").write_bytes(b"\xb5m {{web}} {{ gap:8.3f }} {{ alloy }} {{1, 2}}\r\n")
    (tmp_path / "mesh").write_text("2.5D+00")
    code = "import sys; print('mass=9 mass=1', 'stiffness=' + open('mesh').read(), sys.argv[1])"
    settings = {"templates": {"in/deck": "deck.in"}, "files": ["mesh"], "outputs": PRINTED}
    results = simulator(code, "stress={{ gap }}", **settings)(PARAMS)
    deck = Path(results.pop("folder"), "in/deck").read_bytes()
    assert deck == b"\xb5m 0.7999999999999999    0.333 007 {{1, 2}}\r\n"
    assert results == {"mass": 1, "stiffness": 2.5, "stress": 1 / 3}


def test_a_value_is_text_and_is_never_filled_in_or_run(simulator):
    label = "{{ web }}; $(touch x)"
    results = simulator(f"import sys; print(sys.argv[1:]); {WRITE % 1}", "{{ alloy }}")(
        PARAMS | {"alloy": label}
    )
    assert Path(results["folder"], "stdout.log").read_text() == f"{[label]}\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{{ Web }}", "Did you mean 'web'"),
        ("{{ 2 * mass }}", "mass is not known before"),
        ("{{ web }", "does not end"),
        ("{{ alloy:8.2f }}", "does not suit alloy"),
        ("{{ web:999999999f }}", "too wide"),
        ("{{ web.__class__ }}", "not part of a formula"),
    ],
)
def test_a_bad_placeholder_is_refused(text, message):
    with pytest.raises(AskTellError, match=message):
        Template(text.encode(), "deck", SAMPLES)


@pytest.mark.parametrize("text", ["{web}", "${web}", "$web", "<web>", "@web@"])
def test_a_template_with_only_another_tools_placeholders_is_refused(simulator, tmp_path, text):
    (tmp_path / "deck.in").write_text(f"thickness {text}\n")
    with pytest.raises(AskTellError, match=r"write \{\{ web \}\}"):
        simulator("", templates={"deck": "deck.in"})
    for allowed in (f"web={{{{ web }}}}; echo {text}", "$webs and web"):
        (tmp_path / "deck.in").write_text(allowed)
        simulator("", templates={"deck": "deck.in"})


def test_an_unquoted_name_with_a_dot_is_explained(simulator):
    with pytest.raises(AskTellError, match="both names in quotes"):
        simulator("", templates={"deck": {"inp": "deck.in"}})


def test_a_utf_16_template_stays_utf_16():
    template = Template("é {{ web }}".encode("utf-16"), "deck", SAMPLES)
    assert template.data({"web": 2.0}) == "é 2.0".encode("utf-16")


@pytest.mark.parametrize(
    ("code", "outputs", "reason"),
    [
        (f"{WRITE % 1}; raise SystemExit(3)", {}, "exit status 3"),
        ("import os; os.abort()", {}, "ended by signal 6"),
        ("pass", {}, "results.json was not written"),
        (WRITE % "NaN", {}, "mass is nan"),
        (WRITE % "null", {}, "mass in results.json is 'null'"),
        (WRITE % ("9" * 400), {}, "mass is inf"),
        (WRITE % "1.5abc", {}, "not valid JSON"),
        ("print('mass=********')", PRINTED, r"'\*{8}', which is not a number"),
        ("print('mass=1')", PRINTED, "regex of stiffness matches nothing"),
        ("print('1.5D+03')", {"mass": {"file": "stdout", "regex": r"(\d\.\d)"}}, "inside a number"),
        ("print('0.25-104')", {"mass": {"file": "stdout", "regex": r"^([\d.]+)"}}, "inside a"),
        ("print('1.5abc')", {"mass": {"file": "stdout", "regex": r"([\d.]+)"}}, "inside a"),
        (
            "print('m= 12.5 m= *****')",
            {"mass": {"file": "stdout", "regex": r"m= *([\d.]+)"}},
            r"\*{5}",
        ),
        (WRITE % '0, "status": "Crashed"', {}, "has the status 'Crashed'"),
    ],
)
def test_each_kind_of_failure_has_its_reason(simulator, code, outputs, reason):
    with pytest.raises(SimulationError, match=reason):
        simulator(code, outputs=outputs)(PARAMS)


def test_a_retry_has_a_fresh_folder_and_never_reads_stale_output(simulator, tmp_path):
    code = f"import os\nif os.getcwd().endswith('-1'): {WRITE % 1}; raise SystemExit(1)"
    with pytest.raises(SimulationError, match="was not written"):
        simulator(code, retries=2)(PARAMS)
    assert len(list((tmp_path / "runs").iterdir())) == 3


def test_a_new_run_does_not_take_an_old_runs_folders(simulator, tmp_path):
    for mass in (1, 2):
        (tmp_path / "mass").write_text(str(mass))
        opt = make("nsga2", budget=2)
        code = "print('stiffness=1 stress=1 mass=' + open('mass').read())"
        asktell.run(opt, simulator(code, files=["mass"], outputs=PRINTED))
        assert opt.history.F[:, 0].tolist() == [mass, mass]


def test_a_timeout_ends_the_whole_process_tree(simulator):
    code = (
        "import os, signal, time\n"
        "signal.signal(signal.SIGTERM, signal.SIG_IGN)\n"
        "if not os.fork():\n"
        "    os.setsid()\n"
        "    os.fork() and os._exit(0)\n"
        "print(os.getpid(), flush=True); time.sleep(100)"
    )
    with pytest.raises(SimulationError, match="timed out after 2 s") as failure:
        simulator(code, timeout=2)(PARAMS)
    pids = list(map(int, failure.value.detail.split()))
    assert len(pids) == 2 and not any(map(alive, pids))


def test_a_missing_program_costs_no_budget(tmp_path):
    opt = make("nsga2")
    with pytest.raises(AskTellError, match="no-such-solver was not found"):
        asktell.run(opt, Simulator(MIXED, ["no-such-solver"], folder=tmp_path))
    with pytest.raises(AskTellError, match=r"simm\.py does not exist"):
        asktell.run(opt, Simulator(MIXED, [sys.executable, "simm.py"], folder=tmp_path))
    assert not opt.history
