"""The [simulator] table of a study's TOML file."""

import inspect
from collections.abc import Callable
from typing import Any

from asktell import checks
from asktell.checks import check_keys, located
from asktell.errors import InputError
from asktell.ledger.setups import Setup
from asktell.project.config import Config
from asktell.simulation.simulator import Simulator

_SIMULATOR = [
    n for n in inspect.signature(Simulator).parameters if n not in ("problem", "folder", "base")
]
_LOOP: dict[str, Callable[[str, Any], Any]] = {
    "workers": lambda name, value: checks.whole(name, value, 1),
    "by_generation": checks.flag,
    "time_limit": lambda name, value: checks.real(name, value, 0),
    "min_gain": lambda name, value: checks.real(name, value, 0),
    "max_failures": lambda name, value: checks.whole(name, value, 1),
}
KEYS = (*_SIMULATOR, *_LOOP)


def from_config(config: Config) -> tuple[Simulator, dict[str, Any]]:
    """The simulator, and the keywords for `run`."""
    table = config.simulator or {}
    with located(f"{config.path}: [simulator]"):
        check_keys(table, KEYS)
        if "command" not in table and "steps" not in table:
            raise InputError("needs a command or steps. Without, use `asktell ask` and `tell`.")
        settings = {key: value for key, value in table.items() if key in _SIMULATOR}
        folder, base = config.folder / "runs", config.path.parent
        simulator = Simulator(config.problem, folder=folder, base=base, **settings)
        return simulator, {
            key: check(key, table[key]) for key, check in _LOOP.items() if key in table
        }


def setup_of(config: Config, *, required: bool) -> Setup | None:
    """The simulator's set-up, if there is one. Unless `required`, its files may be missing."""
    try:
        return from_config(config)[0].runner.setup() if config.simulator else None
    except InputError:
        if required:
            raise
        return None
