"""Input beyond a limit must be refused within two processor seconds, with the limit named.

Each limit is tried just beyond it, and far beyond it. Importing the package is not counted.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

from processes import FORK, command, import_everything, start

from asktell import limits

SECONDS = 2.0
"""Reading the longest curve that is allowed from a solver's output takes about half of this."""
TOML = """
results = ["force"]

[optimizer]
budget = 20

[objectives]
peak = "min"

[formulas]
peak = "max(force)"

[variables]
depth = { low = 1, high = 5 }
"""


def array_size(toml, n):
    toml.write_text(f"{TOML}t = {{ low = 0, high = 1, size = {n} }}")
    return "ask", toml


def sizes_together(toml, n):
    arrays = (f"t{i} = {{ low = 0, high = 1, size = 5000 }}\n" for i in range(n // 5000 + 1))
    toml.write_text(TOML + "".join(arrays))
    return "ask", toml


def cases(toml, n):
    toml.write_text(f"{TOML}[cases]\n" + "".join(f"c{i}.load = {i}\n" for i in range(n)))
    return "ask", toml


def fidelities(toml, n):
    levels = (f"m{i}.cost = {(i + 1) / n}\n" for i in range(n))
    toml.write_text(f"{TOML}[fidelities]\n{''.join(levels)}")
    return "ask", toml


def data_file(toml, n):
    toml.with_name("test.csv").write_text("Force\n" + "1.5\n" * n)
    toml.write_text(f'{TOML}[data]\nmeasured = {{ file = "test.csv", column = "Force" }}')
    return "ask", toml


def _asked(toml, text):
    toml.write_text(text)
    start(command, toml.with_name("log"), "ask", toml, "-n", 1).join()


def curve_in_json(toml, n):
    _asked(toml, TOML)
    (sheet := toml.with_name("told.jsonl")).write_text(json.dumps({"id": 1, "force": [1.5] * n}))
    return "tell", toml, sheet


def curve_in_csv(toml, n):
    _asked(toml, TOML)
    (sheet := toml.with_name("told.csv")).write_text(f'id,force\n1,"{[1.5] * n}"\n')
    return "tell", toml, sheet


def curve_in_an_output(toml, n):
    toml.with_name("force.dat").write_text("1.5\n" * n)
    toml.write_text(
        f"{TOML}[simulator]\ncommand = ['cat', '{toml.with_name('force.dat')}']\n"
        "outputs.force = { file = 'stdout', column = 1, take = 'all' }"
    )
    return "check", toml


def confirmations(toml, n):
    _asked(toml, f"noisy = true\n{TOML}")
    (sheet := toml.with_name("told.jsonl")).write_text('{"id": 1, "force": [1.5]}')
    start(command, toml.with_name("log"), "tell", toml, sheet).join()
    return "confirm", toml, 1, "-n", n


TRIALS = [
    (array_size, limits.VARIABLES, 10**12),
    (sizes_together, limits.VARIABLES, 10**7),
    (cases, limits.CASES, 20_000),
    (fidelities, limits.FIDELITIES, 10_000),
    (data_file, limits.CURVE_LENGTH, 10**6),
    (curve_in_json, limits.CURVE_LENGTH, 10**6),
    (curve_in_csv, limits.CURVE_LENGTH, 10**6),
    (curve_in_an_output, limits.CURVE_LENGTH, 10**6),
    (confirmations, limits.CONFIRMATIONS, 10**12),
]


def refusal(prepare, n):
    """The exit status, the processor seconds and the message."""
    with tempfile.TemporaryDirectory() as folder:
        words, log = prepare(Path(folder, "beam.toml"), n), Path(folder, "log")
        seconds = FORK.Value("d", float("inf"))

        def timed():
            before = time.process_time()
            try:
                command(log, *words)
            finally:
                seconds.value = time.process_time() - before

        (process := start(timed)).join(120)
        process.kill()
        process.join()
        return process.exitcode, seconds.value, log.read_text()


def main():
    import_everything()
    faults = 0
    for prepare, limit, far in TRIALS:
        for n in (limit + 1, far):
            status, seconds, said = refusal(prepare, n)
            print(f"{prepare.__name__:20}{n:18,}{seconds:7.2f} s", flush=True)
            is_named = str(limit) in said.replace(",", "").replace(str(n), "")
            if not status or seconds > SECONDS or not is_named or "Traceback" in said:
                print(f"  FAULT: exit status {status}: {said[-500:]}")
                faults += 1
    print(f"{faults} faults" if faults else "ok")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
