"""A short study with each feature, and the commands that read it. `installs` runs this."""

import sys
import tempfile

from growth import FEATURES, ask_and_tell, write_toml
from processes import command, import_everything, start

import asktell
from asktell.project.config import read_config


def check_commands(feature):
    with tempfile.TemporaryDirectory() as folder:
        toml = write_toml(feature, folder)
        text = toml.read_text().replace("budget = 1000000", "budget = 60")
        toml.write_text(text.replace("cost = 0.001", "cost = 0.2"))
        with read_config(toml).start(lambda notice: None) as study:
            while study.spent < 40:
                ask_and_tell(feature, study, 8)
            assert len(study.front())
        log, workbook = toml.with_name("log"), toml.with_name("rows.xlsx")
        for name, *words in (
            ["status"],
            ["pick"],
            ["explain"],
            ["report"],
            ["front", "-o", workbook],
        ):
            (process := start(command, log, name, toml, *words)).join()
            assert process.exitcode == 0 and "Warning: " not in log.read_text(), log.read_text()


def check_calibration():
    problem = asktell.Problem(
        {"slope": asktell.Real(0, 5), "bend": asktell.Real(0, 5)},
        {"misfit": "min"},
        results=["force"],
        data={"measured": [3.0, 8.0, 15.0]},
        formulas={"misfit": "sum((force - measured) ** 2)"},
    )
    optimizer = asktell.create(problem, budget=15, seed=1)
    asktell.run(
        optimizer, lambda p: {"force": [p["slope"] * x + p["bend"] * x**2 for x in (1, 2, 3)]}
    )
    assert abs(optimizer.front()[0].params["slope"] - 2) < 1e-3


if __name__ == "__main__":
    import_everything()
    for feature in FEATURES:
        check_commands(feature)
    check_calibration()
    print(f"ok: every feature, with {asktell.__path__[0]} under Python {sys.version.split()[0]}")
