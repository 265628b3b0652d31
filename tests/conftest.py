import os
import shutil
import sys
from pathlib import Path

import pytest

# Examples call `asktell` and `python3`, which must be those of the interpreter under test.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture
def examples(tmp_path):
    """A copy, since the examples write beside themselves."""
    source, ignored = Path(__file__).parents[1] / "examples", shutil.ignore_patterns("*.asktell")
    return shutil.copytree(source, tmp_path / "examples", ignore=ignored)
