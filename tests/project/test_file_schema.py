"""The JSON Schema of the TOML file agrees with the validation."""

import json
import re
import runpy
import shutil
import sys
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft4Validator

import asktell
from asktell import checks
from asktell.algorithms.registry import ALGORITHMS, build
from asktell.execution.slurm.commands import Settings
from asktell.problem.problem import PARTS
from asktell.project import simulator_table
from asktell.project.config import read_config

ROOT = Path(__file__).parents[2]
SCHEMA = json.loads((ROOT / "asktell/project/study.schema.json").read_text())
VALIDATOR = Draft4Validator(SCHEMA)
TABLES = {
    table["title"]: set(table["properties"])
    for table in runpy.run_path(str(ROOT / "docs/make_reference.py"))["tables_in"](SCHEMA)
    if table["additionalProperties"] is False
}
EVERY_KIND_OF_TABLE = """
[optimizer]
budget = 20
[variables]
t = { low = [1, 2], high = 4, size = 2 }
[objectives]
mass = "minimise"
[data]
force = { file = "test.csv", column = 1 }
[cases.hot]
load = [1.5, 2]
results = ["mass"]
[simulator]
templates = { deck = { file = "test.csv", when = "case == 'hot'" } }
outputs.mass = { file = "stdout", after = "mass", when = "case == 'hot'" }
[[simulator.steps]]
command = ["solver"]
fail_if = [{ regex = "error" }]
[slurm]
poll = 1
"""


@pytest.fixture
def validate(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name, path=None: name)
    (tmp_path / "test.csv").write_text("force\n1\n2\n")

    def read(text):
        (tmp_path / "a.toml").write_text(text)
        config = read_config(tmp_path / "a.toml")
        config.optimizer()
        simulator_table.from_config(config)
        Settings.of(config.slurm)

    return read


def test_the_schema_is_a_valid_schema():
    Draft4Validator.check_schema(SCHEMA)


@pytest.mark.parametrize(
    "path",
    [ROOT / "asktell/cli/starter.toml", *sorted(ROOT.glob("examples/*/*.toml"))],
    ids=lambda path: path.name,
)
def test_an_example_is_valid(path):
    VALIDATOR.validate(tomllib.loads(path.read_text("utf-8")))


def test_the_toml_in_the_docs_is_valid():
    pages = "".join(p.read_text("utf-8") for p in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    blocks = re.findall(r"```toml\n(.*?)```", pages, re.DOTALL)
    assert len(blocks) > 5
    for block in blocks:
        VALIDATOR.validate(tomllib.loads(block))


def test_each_table_has_the_keys_that_the_validation_checks_for(validate, monkeypatch):
    checked, check_keys = set(), checks.check_keys

    def recording(table, known):
        checked.add(frozenset(known))
        check_keys(table, known)

    for name, module in list(sys.modules.items()):
        if name.startswith("asktell.") and vars(module).get("check_keys") is check_keys:
            monkeypatch.setattr(module, "check_keys", recording)
    validate(EVERY_KIND_OF_TABLE)
    VALIDATOR.validate(tomllib.loads(EVERY_KIND_OF_TABLE))

    expected = {title: keys for title, keys in TABLES.items() if title != "[optimizer]"}
    expected["[simulator.outputs.NAME]"] = expected["[simulator.outputs.NAME]"] - {"when"}
    assert checked == {frozenset(PARTS), *map(frozenset, expected.values())}


def test_the_optimizers_keys_are_the_settings_of_the_algorithms():
    problem, keys = asktell.Problem.box([0], [1], n_obj=2), {"algorithm"}
    names = SCHEMA["properties"]["optimizer"]["properties"]["algorithm"]["enum"]
    assert {*names} == {"auto"} | {
        name for name, kind in ALGORITHMS.items() if kind.__module__.startswith("asktell.")
    }
    for name in names:
        settings = build(problem, name, {"budget": 100}).settings
        given = {key: value for key, value in settings.items() if value is not None}
        VALIDATOR.validate({"optimizer": {"algorithm": name, **given}})
        keys |= settings.keys()
    assert keys == TABLES["[optimizer]"]


@pytest.mark.parametrize(
    "key", ["[optimizer", "budget", "size", "column", "when", "after", "command", "regex", "poll"]
)
def test_both_refuse_a_misspelt_key_and_take_capitals(validate, key):
    capitals, misspelt = (EVERY_KIND_OF_TABLE.replace(key, k, 1) for k in (key.upper(), key + "x"))
    validate(capitals)
    VALIDATOR.validate(tomllib.loads(capitals))
    with pytest.raises(asktell.InputError):
        validate(misspelt)
    assert not VALIDATOR.is_valid(tomllib.loads(misspelt))


@pytest.mark.parametrize(
    "text", ['variables.x.low = "1"', 'objectives.f = "least"', 'simulator.command = "ccx job"']
)
def test_a_value_of_the_wrong_kind_is_refused(text):
    assert not VALIDATOR.is_valid(tomllib.loads(text))
