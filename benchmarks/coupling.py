"""Reading a huge log, and killing everything again and again. It writes results/coupling.csv."""

import collections
import contextlib
import os
import random
import resource
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from published import write_rows

from asktell.simulation.outputs import Output
from asktell.simulation.scanning import Source

STUDY = """
optimizer = { algorithm = "nsga2", budget = 100000, seed = 1 }
variables = { x = { low = 0, high = 1 } }
objectives = { y = "min" }
[simulator]
command = ["sh", "-c", "sleep 0.1; echo y = {{ x }}; echo {{ id }} >> ../../../finished"]
outputs = { y = { file = "stdout", after = "y =" } }
workers = 4
"""


def huge_log(folder):
    lines = b"Solving for p, Initial residual = 0.00123, No Iterations 12\n" * 1_000
    with open(folder / "log", "wb") as log:
        while log.tell() < 2e9:
            log.write(lines + b"drag = 0.5\n")
        log.write(b"drag = 0.25\n\nloads\n1 7\n2 5\n")
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    for what, keys, expected in (
        ("", {"after": "drag ="}, 0.25),
        (" the largest value,", {"after": "drag =", "take": "max"}, 0.5),
        (" a table,", {"after": "loads", "column": 2, "take": "max", "over": "all"}, 7),
    ):
        start = time.process_time()
        assert Output({"file": "log", **keys}).read("drag", Source(folder, "log"))[0] == expected
        yield f"2 GB log,{what} processor seconds", time.process_time() - start
    after = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    yield "2 GB log, further MB of memory", (after - before) / 1e3


def kills(folder):
    (folder / "s.toml").write_text(STUDY)
    (finished := folder / "finished").touch()
    rng = random.Random(1)
    for _ in range(60):
        size = finished.stat().st_size
        command = [sys.executable, "-m", "asktell", "run", folder / "s.toml"]
        run = psutil.Popen(command, stderr=subprocess.DEVNULL)
        while finished.stat().st_size == size and run.poll() is None:
            time.sleep(0.01)
        time.sleep(rng.uniform(0, 0.3))
        run.suspend()
        for process in [run, *run.children(recursive=True)]:
            with contextlib.suppress(ProcessLookupError):
                os.kill(process.pid, signal.SIGKILL)
        run.wait()
    counts = collections.Counter(finished.read_text().split())
    yield "60 kills of everything, designs that finished", len(counts)
    yield "60 kills of everything, designs that finished twice", sum(n > 1 for n in counts.values())


def main():
    with tempfile.TemporaryDirectory() as folder:
        figures = [*huge_log(Path(folder)), *kills(Path(folder))]
    write_rows("results/coupling.csv", [{"measure": name, "value": v} for name, v in figures])
    print(*figures, sep="\n")


if __name__ == "__main__":
    main()
