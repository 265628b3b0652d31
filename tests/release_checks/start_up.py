"""`asktell --help`, and `status` of each kind of small study, must take under a second.

It is the median processor time of five fresh processes, with the package compiled, as pip does.
"""

import compileall
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from growth import FEATURES, ask_and_tell, write_toml

import asktell
from asktell.project.config import read_config

SECONDS = 1.0
ROWS = 60


def processor_seconds(*words):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([sys.executable, "-m", "asktell", *words], check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def median_seconds(title, *words):
    seconds = statistics.median(processor_seconds(*words) for _ in range(5))
    print(f"{title:24}{seconds:5.2f} s", flush=True)
    return seconds


def main():
    compileall.compile_dir(Path(asktell.__file__).parent, quiet=1)
    times = [median_seconds("--help", "--help")]
    for feature in FEATURES:
        with tempfile.TemporaryDirectory() as folder:
            toml = write_toml(feature, folder)
            with read_config(toml).start(lambda notice: None) as study:
                for _ in range(3):
                    ask_and_tell(feature, study, ROWS // 3)
            times.append(median_seconds(f"status, {feature}", "status", toml))
    return "That is too slow." if max(times) >= SECONDS else 0


if __name__ == "__main__":
    sys.exit(main())
