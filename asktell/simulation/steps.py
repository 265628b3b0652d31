"""The steps of an attempt: each one's command, environment and checks."""

import json
import os
import re
import shutil
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any

from asktell import checks
from asktell.errors import InputError, brief
from asktell.simulation.conditions import split_when
from asktell.simulation.inputs import Inputs, inside_name, texts
from asktell.simulation.outputs import compile_regex, file_name
from asktell.simulation.templates import Scope, Template

CHECKS = ("fail_if", "require", "wait_if")
CHECK_KEYS = ("regex", "reason", "file")
KEYS = ("command", "stdin", "ok_codes", "env", "when", *CHECKS)
_SCRIPTS = {".py", ".sh", ".pl", ".rb", ".jl", ".r", ".m", ".js", ".tcl", ".lua", ".jar", ".ps1"}
_INTERPRETER = re.compile(r"python[\d.]*|(ba|z|da)?sh|perl|ruby|julia|Rscript|node|tclsh|lua")
_FOLDER = re.compile(r"^(?:[A-Za-z]:)?[/\\][^{}]*[/\\]|(?<=[=:])/[^:={}\s]*/")
"""The folder in an absolute path that is a whole word, an option's value or an item of a list."""
_SHELL_WORDS = {
    "<": 'Give the file as stdin = "NAME".',
    **dict.fromkeys(
        ("&&", "||", "|", "&"), "Write each command as one of the [[simulator.steps]]."
    ),
    **dict.fromkeys(
        (">", ">>", "2>", "2>&1", "&>"), 'What is printed is kept, as file = "stdout".'
    ),
}


class Step:
    def __init__(
        self,
        table: Any,
        inputs: Inputs,
        scope: Scope,
        shared: Mapping[str, Any],
        *,
        earlier: Sequence["Step"],
    ) -> None:
        """`shared` has the `env` and `ok_codes` of all steps, and `earlier` the steps before."""
        if not isinstance(table := checks.lower_keys(table), Mapping):
            raise InputError(f"a step is a table with a command, not {brief(table)}.")
        checks.check_keys(table, KEYS)
        table, self.scenarios = split_when(table, scope.cases)
        begins = [s for s in self.scenarios if not any(s in step.scenarios for step in earlier)]
        first = bool(begins)
        self.words = words = texts("command", table.get("command") or [])
        if not words:
            raise InputError("command is empty.")
        for word in _SHELL_WORDS.keys() & words:
            raise InputError(f"command has {word!r}, but there is no shell. {_SHELL_WORDS[word]}")
        self.name, self._inputs, self._is_first = PurePath(words[0]).name, inputs, first
        self._program, *arguments = (self._locate(w, program=not i) for i, w in enumerate(words))
        self._first_argument = "".join(arguments[:1])
        self.scripts = [
            Path(b) for a, b in zip(words, [self._program, *arguments], strict=True) if a != b
        ]
        """The files beside the TOML file that the command names."""
        self._arguments = [Template(os.fsencode(word), "command", scope) for word in arguments]

        self.env = _environment(shared["env"]) | _environment(table.get("env"))
        self._env = {
            name: Template(os.fsencode(v), f"env {name}", scope) for name, v in self.env.items()
        }
        self.stdin = table.get("stdin") and inside_name(table["stdin"])
        if self.stdin and first and not inputs.brings(self.stdin):
            inputs.bring(self.stdin)
        for scenario in begins:
            if scenario not in inputs.scenarios_of.get(self.stdin or "", [scenario]):
                raise InputError(
                    f"stdin is the template {self.stdin}, whose when leaves out {scenario}."
                )
        codes = table.get("ok_codes", shared["ok_codes"])
        if not isinstance(codes, Sequence) or not codes:
            raise InputError(f"ok_codes must be a list of exit codes, not {brief(codes)}.")
        self.plain = {
            "ok_codes": [checks.whole("an exit code", code, -(2**32), 2**32) for code in codes],
            "checks": read_checks(table),
        }
        """The exit codes and checks by which a finished step is judged."""

    def job(self, folder: Path, params: Mapping[str, Any]) -> dict[str, Any]:
        """The step as the supervisor takes it."""
        is_brought = self._inputs.brings(self._program)
        program = str(folder / self._program) if is_brought else self._program
        return self.plain | {
            "command": [program, *(argument.text(params) for argument in self._arguments)],
            "env": {name: template.text(params) for name, template in self._env.items()},
            "stdin": self.stdin,
            "path": [],
        }

    @cached_property
    def templates(self) -> dict[str, Template]:
        """The command and the environment as templates, without the folders of absolute paths."""
        command = [*self.words, f"< {self.stdin}" if self.stdin else ""]
        env = [f"{name}={value}" for name, value in sorted(self.env.items())]
        texts = {"command": command} | ({"env": env} if env else {})
        return {
            label: Template(
                os.fsencode("\n".join(_FOLDER.sub("", w) for w in words)), label, self._inputs.scope
            )
            for label, words in texts.items()
        }

    @cached_property
    def all_scripts(self) -> list[Path]:
        """`scripts`, and those that the command names by their absolute paths."""
        named = [Path(word) for word in self.words if os.path.isabs(word) and os.path.isfile(word)]
        is_ours = named[:1] == [Path(self.words[0])] and _is_script(named[0])
        return (
            self.scripts
            + named[:is_ours]
            + [p for p in named[is_ours:] if p.suffix.lower() in _SCRIPTS]
        )

    def check_program(self) -> None:
        """Refuse a program or script that this machine does not have."""
        program = str(self._inputs.source_of(self._program) or self._program)
        if not os.path.isabs(program) and os.sep in program:
            return  # an earlier step makes it
        if "{{" not in self.env.get("PATH", "") and not shutil.which(
            program, path=self.env.get("PATH")
        ):
            cause = "is not executable" if os.path.isfile(program) else "was not found"
            if not os.path.exists(program) and len(words := program.split()) > 1 == len(self.words):
                cause += f". Give each word by itself: command = {json.dumps(words)}"
            raise InputError(f"the simulator's program {program} {cause}.")
        script = self._first_argument
        is_script = PurePath(script).suffix.lower() in _SCRIPTS and "{{" not in script
        is_run = self._is_first and _INTERPRETER.fullmatch(PurePath(program).stem)
        if is_script and is_run and not self._inputs.brings(script):
            self._inputs.existing(script)

    def _locate(self, word: str, *, program: bool) -> str:
        """The full path of the program, a script, or a path with a slash that is under `base`.

        Any other word is left alone. It may name a file that the simulator writes, and an old
        copy of that beside the TOML file must not be shared by all attempts.
        """
        path, base = PurePath(word), self._inputs.base
        if not path.parts or self._inputs.is_local(word):
            return word
        has_slash = "/" in word or os.sep in word
        wanted = has_slash or (
            not shutil.which(word) if program else path.suffix.lower() in _SCRIPTS
        )
        if wanted and (os.path.isfile(base / word) or (program and has_slash and self._is_first)):
            return os.path.abspath(base / word)
        return word


def read_checks(table: Mapping[str, Any]) -> dict[str, list[dict[str, Any]]]:
    """The `fail_if`, `require` and `wait_if` of a table, each as a list."""
    found: dict[str, list[dict[str, Any]]] = {}
    for kind in CHECKS:
        given = table.get(kind) or []
        for check in map(checks.lower_keys, given if isinstance(given, list | tuple) else [given]):
            with checks.located(f"{kind}:"):
                if isinstance(check, Mapping):
                    checks.check_keys(check, CHECK_KEYS)
                if not isinstance(check, Mapping) or not isinstance(check.get("reason", ""), str):
                    raise InputError(
                        f'expected {{ regex = "...", reason = "..." }}, not {brief(check)}.'
                    )
                regex = compile_regex(check.get("regex"))
                if regex.search(""):
                    raise InputError("the regex matches any text, even none.")
                plain = {"regex": regex.pattern, "reason": check.get("reason", "")}
                # A solver may say it on either stream, and the user cannot tell which on a screen.
                files = (
                    [file_name(check["file"])]
                    if "file" in check
                    else [file_name("stdout"), file_name("stderr")]
                )
                found.setdefault(kind, []).append(plain | {"files": files})
    return found


def _is_script(program: Path) -> bool:
    try:
        with open(program, "rb") as stream:
            return stream.read(2) == b"#!"
    except OSError:
        return False


def _environment(given: Any) -> dict[str, str]:
    if not isinstance(given or {}, Mapping):
        raise InputError(f'env must be like {{ OMP_NUM_THREADS = "4" }}, not {brief(given)}.')
    for name, value in (given or {}).items():
        is_text = isinstance(value, str | os.PathLike) or checks.is_number(value)
        if not (
            isinstance(name, str) and re.fullmatch(r"[^=\0]+", name) and is_text
        ) or "\0" in str(value):
            raise InputError(f"env cannot hold {brief(name)} = {brief(value)}.")
    return {name: str(value) for name, value in (given or {}).items()}
