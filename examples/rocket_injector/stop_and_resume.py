"""The rocket injector through files, with a new optimizer process for every generation.

Run without arguments, it starts those processes, and then shows that the stops changed nothing.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import asktell
from asktell import Problem, Real

VARIABLES = ("flow_angle", "hydrogen_area", "oxygen_area", "tip_thickness")
OBJECTIVES = ("face_temperature", "combustion_length", "tip_temperature")
PROBLEM = Problem(dict.fromkeys(VARIABLES, Real(0, 1)), dict.fromkeys(OBJECTIVES, "min"))
SIMULATOR = Path(__file__).resolve().with_name("simulate.py")


def new_optimizer():
    return asktell.MOEADAMR(PROBLEM, budget=114, population=19, seed=1)


def results_of(work, candidate):
    return json.loads((work / str(candidate.id) / "results.json").read_text())


def one_generation(work):
    """Take the results that are in, write the next designs, and end."""
    checkpoint = work / "run.msgpack"
    opt = asktell.load(checkpoint) if checkpoint.exists() else new_optimizer()
    for candidate in opt.pending:
        opt.tell(candidate.id, results_of(work, candidate))
    for candidate in opt.ask():
        (work / str(candidate.id)).mkdir(exist_ok=True)
        (work / str(candidate.id) / "params.json").write_text(json.dumps(candidate.params))
    opt.save(checkpoint)
    print(opt)


def whole_run(work):
    while True:
        subprocess.run([sys.executable, __file__, work], check=True)
        jobs = [p.parent for p in work.glob("*/params.json")]
        jobs = [job for job in jobs if not (job / "results.json").exists()]
        if not jobs:
            break
        for job in jobs:
            subprocess.run([sys.executable, SIMULATOR], cwd=job, check=True)

    resumed, unbroken = asktell.load(work / "run.msgpack"), new_optimizer()
    while not unbroken.done:
        for candidate in unbroken.ask():
            unbroken.tell(candidate.id, results_of(work, candidate))
    print(resumed.front(5))
    print("Bit for bit the same as an unbroken run:", resumed.to_bytes() == unbroken.to_bytes())


if len(sys.argv) > 1:
    one_generation(Path(sys.argv[1]))
else:
    with tempfile.TemporaryDirectory() as folder:
        whole_run(Path(folder))
