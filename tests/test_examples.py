"""The examples, and the code in the README and the docs."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import asktell
from asktell.project.config import read_config

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def output(*command, cwd):
    return subprocess.check_output(command, cwd=cwd, text=True, timeout=400)


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("hatch_cover.py", "Table of 8 rows"),
        ("rocket_injector/stop_and_resume.py", "the same as an unbroken run: True"),
        ("pymoo_problem.py", "Table of 5 rows"),
        ("own_algorithm.py", f"radius {0.2 * 0.9**11:.3f}"),
    ],
)
@pytest.mark.solvers
def test_a_python_example_runs(examples, script, expected):
    assert expected in output(sys.executable, examples / script, cwd=examples)


@pytest.mark.solvers
def test_the_shell_example_picks_a_good_beam(examples):
    picked = dict(
        line.split() for line in output("sh", "ask_and_tell.sh", cwd=examples).splitlines()
    )
    assert float(picked["area"]) <= 20 and float(picked["stiffness"]) > 60


@pytest.mark.solvers
def test_the_demos_simulator_is_the_rocket_injector(examples):
    toml = examples / "rocket_injector/injector.toml"
    output("asktell", "run", toml, "--budget", "24", cwd=examples)
    history = read_config(toml).open().history
    assert pytest.approx(asktell.benchmarks.get("rocket-injector").evaluate(history.X)) == history.F
    assert len(history) == 24


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python\n" in p.read_text("utf-8")], ids=lambda p: p.name
)
@pytest.mark.solvers
def test_the_python_in_the_docs_runs(page, examples):
    """A page's blocks are one program, after the README's. ```py marks what needs a cluster."""
    texts = [source.read_text("utf-8") for source in dict.fromkeys((PAGES[0], page))]
    code = "".join(re.findall(r"```python\n(.*?)```", "".join(texts), re.DOTALL))
    assert "Table of" in output(sys.executable, "-c", code, cwd=examples.parent)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_in_the_docs_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_is_that_of_the_docstrings():
    for page, make in runpy.run_path(str(ROOT / "docs/make_reference.py"))["PAGES"].items():
        assert (ROOT / "docs" / page).read_text("utf-8") == make(), "run `make docs`"
        assert ": None\n" not in make()
