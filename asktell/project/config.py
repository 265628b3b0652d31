"""A study's TOML file, and the study that lives beside it."""

import re
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asktell import checks, limits
from asktell.algorithms.registry import build
from asktell.checks import check_keys, located, lower_keys
from asktell.engine.calls import engine_of
from asktell.engine.optimizer import Optimizer
from asktell.errors import FormatError, InputError, StorageError, brief
from asktell.formats.files import read_bytes
from asktell.formats.text import decode
from asktell.problem import problem as problems
from asktell.problem.criteria import parse_limit
from asktell.problem.differences import differences
from asktell.problem.problem import Problem
from asktell.sheets.data import read_column
from asktell.storage.study import Study

TOP_KEYS = ("optimizer", *problems.PARTS, "simulator", "slurm")
DATA_KEYS = ("file", "column", "sheet", "decimal", "encoding")
SENSES = {f"{s}{end}": s for s in ("min", "max") for end in ("", "imize", "imise")}
_KEY_PART = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^|[{{,\[])[ \t]*+(?:{_KEY_PART}){{{limits.NESTING}}}", re.MULTILINE)
"""tomllib needs memory in the square of a dotted key's length."""


@dataclass(frozen=True)
class Config:
    path: Path
    problem: Problem
    algorithm: str
    settings: dict[str, Any]
    simulator: dict[str, Any] | None
    slurm: dict[str, Any] | None

    @property
    def folder(self) -> Path:
        return self.path.with_suffix(".asktell")

    @property
    def database(self) -> Path:
        return database_of(self.path)

    def optimizer(self, budget: int | None = None) -> Optimizer[Any]:
        settings = self.settings | ({} if budget is None else {"budget": budget})
        with located(f"{self.path}: [optimizer]"):
            return build(self.problem, self.algorithm, settings)

    def stored(self, notify: Callable[[str], None] | None = None) -> Study:
        """The study, which must exist. `notify` is called if the file's problem differs."""
        if not self.database.exists():
            raise InputError(f"{self.path} has no study yet. `asktell ask` or `run` makes it.")
        study = Study.open(self.database)
        if notify and (changes := self._changes(study)):
            notify(f"{changes}\nThis uses the stored problem; `asktell revise` applies the new.")
        return study

    def open(self) -> Study:
        """The study, which must exist and have this file's problem."""
        study = self.stored()
        if changes := self._changes(study):
            raise InputError(
                f"{changes}\n`asktell revise {self.path}` applies the change and keeps every row. "
                "With --dry-run it only shows the effect."
            )
        return study

    def needs_revision(self) -> bool:
        """Whether there is a study, and its problem differs from this file's."""
        if not self.database.exists():
            return False
        with self.stored() as study:
            return bool(self._changes(study))

    def changed_settings(self, study: Study) -> dict[str, Any]:
        """The file's optimizer settings that differ from the study's, apart from the budget."""
        used = study.settings | {
            "algorithm": "auto" if study.state_machine.algorithm.is_automatic else study.name
        }
        asked = {n: v for n, v in self.settings.items() if n != "budget"} | {
            "algorithm": self.algorithm
        }
        changed = {name: value for name, value in asked.items() if used.get(name) != value}
        return asked if "algorithm" in changed else changed

    def _changes(self, study: Study) -> str:
        lines = differences(study.problem, self.problem)
        return "\n  ".join([f"{self.path} has changed:", *lines]) if lines else ""

    def start(self, notify: Callable[[str], None], budget: int | None = None) -> Study:
        """The study, made on first use. `budget` replaces its budget; the file's only raises it."""
        # A short trial run must not size the population for good.
        fresh = self.optimizer(budget and max(budget, self.settings.get("budget", 0)))
        with located(f"{self.path}:"):
            engine_of(fresh).check()
        wanted = budget or fresh.budget
        engine_of(fresh).set_budget(wanted)
        if not self.database.exists():
            try:
                self.folder.mkdir(exist_ok=True)
                Study.create(self.database, fresh).close()
                notify(f"Made {self.database}. {fresh.note}".strip())
                for warning in problem_warnings(self.problem):
                    notify(warning)
            except InputError:
                if not self.database.exists():  # or else another process was first
                    raise
            except OSError as error:
                raise StorageError(f"{self.folder}: cannot be made: {error}") from error
        study = self.open()
        with (engine := engine_of(study)).transaction():
            stored = engine.counters.budget
        if wanted < stored and budget is None:
            notify(
                f"The study keeps its budget of {stored}, which is above the file's {wanted}. To "
                f"search further, write more than {stored}; run --budget lowers it."
            )
        elif wanted != stored:
            with engine.transaction(write=True):
                engine.set_budget(max(wanted, engine.counters.least_budget))
            engine.advance()
            why = ", as so many are spent or pending" if study.budget > wanted else ""
            notify(f"The budget was {stored}, and is now {study.budget}{why}.")
        if self.settings.get("budget", 0) > study.budget:
            notify(f"Lower the budget in {self.path} too, or the next run raises it again.")
        if changed := self.changed_settings(study):
            listed = ", ".join(f"{name} = {value!r}" for name, value in changed.items())
            notify(f"{listed} has no effect until `asktell revise {self.path}`.")
        return study


def database_of(path: Path) -> Path:
    return path.with_suffix(".asktell") / "study.sqlite"


def read_config(path: Path) -> Config:
    if path.suffix == ".asktell":
        raise InputError(f"{path} is a study's data. Give its TOML file.")
    tables = _parse(decode(read_bytes(path, limits.TOML_BYTES), str(path))[0], path)
    with located(f"{path}:"):
        tables = lower_keys(tables)
        check_keys(tables, TOP_KEYS)
        for name, table in tables.items():
            if not isinstance(table, dict) and name not in problems.VALUES:
                raise InputError(f"{name} must be a table, [{name}], not {brief(table)}.")
        _refuse_misplaced_values(tables)
        for name, variable in tables.get("variables", {}).items():
            tables["variables"][name] = _lower_word(lower_keys(variable), "type")
        for name, sense in tables.get("objectives", {}).items():
            if isinstance(sense, str):
                tables["objectives"][name] = SENSES.get(sense.strip().lower(), sense)
        settings = _lower_word(lower_keys(tables.get("optimizer", {})), "algorithm")
        if "budget" in settings:
            checks.whole("budget", settings["budget"], 1)
        simulator = _lower_word(lower_keys(tables.get("simulator")), "protocol")
        for name, source in tables.get("data", {}).items():
            with located(f"[data] {name}:"):
                tables["data"][name] = _data(source, path.parent, tables.get("units", {}).get(name))
        for title, table in _parameter_tables(tables).items():
            for name, source in table.items() if isinstance(table, dict) else ():
                with located(f"[{title}] {name}:"):
                    table[name] = _data(source, path.parent, tables.get("units", {}).get(name))
        described = {part: tables[part] for part in problems.PARTS if part in tables}
        problem = problems.from_description(_with_outputs(described, simulator or {}))
    problem = _with_stored_results(problem, database_of(path))
    algorithm, slurm = settings.pop("algorithm", "auto"), lower_keys(tables.get("slurm"))
    return Config(path, problem, algorithm, settings, simulator, slurm)


def _parameter_tables(tables: dict[str, Any]) -> dict[str, Any]:
    """The table of each case and each fidelity, by its heading."""
    parts = ("cases", "fidelities")
    return {f"{part}.{name}": one for part in parts for name, one in tables.get(part, {}).items()}


def _refuse_misplaced_values(tables: dict[str, Any]) -> None:
    """TOML puts a key that follows a table's heading into that table."""
    found = {name: tables.get(name, {}) for name in ("optimizer", "simulator", "slurm")}
    found |= _parameter_tables(tables)
    named = "variables", "objectives", "constraints", "formulas", "units", "cases", "fidelities"
    for name in named:
        # Here the key may be a name of the user's, whose definition is text or a table.
        found[name] = {k: v for k, v in tables.get(name, {}).items() if isinstance(v, bool | float)}
    for name, table in found.items():
        for key in ("noisy", "min_pass_rate"):
            if isinstance(table, dict) and key in table:
                raise InputError(f"{key} is under [{name}], but belongs at the top of the file.")


def _data(source: Any, base: Path, unit: Any) -> Any:
    """The values of an entry of [data], which may name a column of a file."""
    if not isinstance(source, dict):
        return source
    check_keys(source := lower_keys(source), DATA_KEYS)
    options = {key: value for key, value in source.items() if key not in ("file", "column")}
    if "column" not in source or not all(
        isinstance(v, str) for v in (source.get("file"), *options.values())
    ):
        raise InputError('give a list, or a table such as { file = "test.csv", column = "Force" }.')
    column = source["column"]
    column = column if isinstance(column, str) else checks.whole("column", column, 1)
    unit = unit if isinstance(unit, str) else None  # `Problem` refuses any other
    return read_column(base / source["file"], column, unit=unit, **options)


def _with_outputs(tables: dict[str, Any], simulator: dict[str, Any]) -> dict[str, Any]:
    """Declare the outputs that formulas, constraints or units name as results."""
    outputs, listed = simulator.get("outputs"), tables.get("results", [])
    if not isinstance(outputs, dict) or not isinstance(listed, list):
        return tables
    named = ("variables", "objectives", "constraints", "formulas")
    taken = {name for part in named for name in tables.get(part, {})}
    keys = [*tables.get("constraints", {}), *tables.get("units", {})]
    texts = " ".join(map(str, [*tables.get("formulas", {}).values(), *keys]))
    used = [name for name in outputs if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", texts)]
    told = [n for n in outputs if n in tables.get("constraints", {}) and not n.isidentifier()]
    return tables | {"results": [*listed, *told, *(name for name in used if name not in taken)]}


def _with_stored_results(problem: Problem, database: Path) -> Problem:
    """A constraint such as "L/D" that the study has as a result does not become a rule."""
    if problem.constraints.keys() - {*problem.told, *problem.formulas} and database.exists():
        with Study.open(database) as study:
            return problems.keep_told(problem, study.problem)
    return problem


def _parse(text: str, path: Path) -> dict[str, Any]:
    text = re.sub(r"\r+\n|\r", "\n", text).replace("\xa0", " ")
    too_deep = FormatError(f"{path} is nested more than {limits.NESTING} deep.")
    if _DEEP_KEY.search(text):
        raise too_deep
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        hint = ""
        if re.search("[\u201c\u201d\u201e\u2018\u2019]", line):
            hint = " Use straight quotes."
        elif "\\" in line:
            hint = " Put text with backslashes in 'single quotes'."
        elif re.search(r"=\s*-?(\d+,\d|\.\d|\d+\.(?!\d))", line):
            hint = " A number has a decimal point with digits on both sides, as in 0.5."
        shown = f" The line is {brief(line)}." if line else ""
        raise FormatError(f"{path} is not valid TOML: {error}.{shown}{hint}") from None


def _lower_word(table: Any, key: str) -> Any:
    if isinstance(table, dict) and isinstance(table.get(key), str):
        table[key] = table[key].strip().lower()
    return table


def problem_warnings(problem: Problem) -> Iterator[str]:
    """Warnings about parts of a problem that are allowed, but are probably mistakes."""
    for name, limit in problem.constraints.items():
        low, high = parse_limit(name, limit)
        words = re.findall(r"[^\W\d]\w*", name)
        if name in problem.told and low == high:
            yield (
                f"{name} {limit} is met only if a simulation gives exactly that. Unless it is a "
                f'count or a flag, allow a tolerance, as in "== {low:g} +- 0.01".'
            )
        is_assumed = name in problem.told and name not in problem.results
        if is_assumed and re.search(r"[-+*/]", name) and problem.variables.keys() & words:
            yield (
                f"{name} is not a formula of variables alone, so it is no rule: the simulator must "
                "give a result of that name. Is a name in it misspelt?"
            )
