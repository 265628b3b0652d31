"""Tests of the Slurm back end with stand-in commands. Those in tests/slurm use a real Slurm."""

import sys
import types

import numpy as np
import pytest

from asktell.execution.slurm import commands, monitor
from asktell.simulation.attempt import Attempt


def test_polls_slow_down_while_nothing_changes(tmp_path, monkeypatch):
    now, polls = 0.0, []

    def squeue(should_stop):
        polls.append(now)
        return {str(tmp_path): [commands.Entry("7", "PENDING", "Priority")]}

    monkeypatch.setattr(monitor, "time", types.SimpleNamespace(monotonic=lambda: now))
    monkeypatch.setattr(commands, "squeue", squeue)
    (tmp_path / ".slurm.id").write_text("7\n")
    jobs = monitor.JobMonitor(commands.Settings([], []), lambda: False, once=False)
    jobs.follow(Attempt(tmp_path))
    while now < 300:
        assert not jobs.step()
        now += 0.5
    gaps = np.diff(polls)
    assert gaps[0] <= 1.5 and gaps[-1] == 30 and (np.diff(gaps) >= 0).all()


def test_a_squeue_that_hangs_is_no_answer(tmp_path, monkeypatch):
    (tmp_path / "squeue").write_text(f"#!{sys.executable}\nimport time\ntime.sleep(100)\n")
    (tmp_path / "squeue").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(commands, "_TIMEOUT", 0.1)
    with pytest.raises(commands.Unavailable):
        commands.squeue(lambda: False)
