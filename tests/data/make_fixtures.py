"""Write the fixtures of a new format version: python make_fixtures.py format-N.

Those of a released version are never written again.
"""

import json
import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from toys import (
    BRACKET,
    MESHES,
    NAMES,
    STRUT,
    SWEEPS,
    bracket,
    finish,
    make,
    meshes,
    simulate,
    strut,
)

import asktell
from asktell import Problem, Real, Simulator, Study

folder = Path(tempfile.mkdtemp())  # a study notes where it was written
for name in [*NAMES, *SWEEPS]:
    opt = make(name, budget=40, **{"levels": 3} if name == "grid" else {})
    known = {"web": 3, "gap": 1, "ribs": 5, "alloy": "Ti"}
    for id_ in range(1, 25):
        if id_ == 10:
            opt.add(known, simulate(known) | {"solver": "toy"})
            continue
        [candidate] = opt.ask(1)
        if id_ == 2:
            opt.fail(id_, "diverged")
        elif id_ == 3:
            opt.cancel(id_)
        elif id_ < 23:
            opt.tell(id_, simulate(candidate.params) | {"solver": "toy"})
    opt.enqueue({"web": 2, "gap": 2, "ribs": 4, "alloy": "007"})
    opt.save(folder / f"{name}.msgpack")
    if name == "ar-moea":
        Study.create(folder / "study.sqlite", opt).close()

# Every way to state a problem, and every kind of change.
with Study.create(folder / "changed.sqlite", make("assisted", BRACKET, budget=16)) as study:
    finish(study, bracket).extend(8)
    study.correct(2, {"deflection": 3.5, "stress": 100})
    study.reject(3, "bad mesh")
    variables = {**BRACKET.variables, "hole": Real(5, 20), "fillet": Real(0, 2)}
    baseline = {**BRACKET.baseline, "fillet": 0}
    study.revise(replace(BRACKET, variables=variables, baseline=baseline), fill={"fillet": 0})
    study.ask(2)
    study.save(folder / "changed.msgpack")
    content = {
        "problem": repr(study.problem),
        "rows": study.history.to_dicts(),
        "front": study.front().ids.tolist(),
        "changes": [[one.kind, one.id, one.summary] for one in study.changes],
    }
    (folder / "changed.json").write_text(json.dumps(content) + "\n")

# Rows of three set-ups of a simulator: superseded, outdated and current.
line = Problem({"x": Real(1, 9)}, {"y": "min"}, ok_statuses=[0])
with Study.create(folder / "setups.sqlite", make("de", line, budget=2)) as study:
    for load in (1, 2, 3):
        command, outputs = (
            ["echo", f"y = {{{{ x * {load} }}}}"],
            {"y": {"file": "stdout", "after": "y ="}},
        )
        asktell.run(study, Simulator(line, command, folder=folder / "runs", outputs=outputs))
        study.revise(old_results="redo" if load == 2 else None, budget=study.budget + 2)
    study.save(folder / "setups.msgpack")
shutil.rmtree(folder / "runs")

# Cases, noise, tolerances and a curve, with a design and its copies under way.
with Study.create(folder / "grouped.sqlite", make("nsga2", STRUT, budget=30)) as study:
    asktell.run(study, strut)
    study.confirm(study.designs[0].id, 3)
    study.ask(3)
    study.save(folder / "grouped.msgpack")
    (folder / "grouped.json").write_text(json.dumps(study.history.to_dicts()) + "\n")

# A coarse and a fine model, with rows of both under way.
with Study.create(folder / "fidelities.sqlite", make("assisted", MESHES, budget=12)) as study:
    while study.spent < 7:
        batch = study.ask()
        study.tell(batch.ids, [meshes(candidate.params) for candidate in batch])
    study.ask(6)
    study.save(folder / "fidelities.msgpack")
    (folder / "fidelities.json").write_text(json.dumps(study.history.to_dicts()) + "\n")
for lock in folder.glob("*.lock"):
    lock.unlink()
shutil.copytree(folder, Path(__file__).with_name(sys.argv[1]))
shutil.rmtree(folder)
