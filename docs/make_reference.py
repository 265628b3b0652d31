"""Writes the reference pages and the TOML file's JSON Schema. `make docs` runs it."""

import dataclasses
import inspect
import json
import re
import textwrap
from pathlib import Path

import typer

import asktell
from asktell.adapters import gest, openmdao
from asktell.algorithms.registry import ALGORITHMS
from asktell.cli import app
from asktell.project.file_schema import file_schema

NOTE = "<!-- Written by make_reference.py. Change the docstrings, and run `make docs`. -->\n"
OPENING = """# Library reference

What is listed here is public, and keeps working in later releases. Other modules, and names that
start with an underscore, may change. `help()` gives the same texts, with examples.
"""
COMMANDS = """# Commands

Data goes to standard output, and messages to standard error. The exit status is 0 on success, 2 if
the input is at fault, and 1 otherwise, also after Ctrl-C.
"""
KEYS = """<!-- Written by make_reference.py, from asktell/project/file_schema.py. -->

# Keys of the TOML file

Paths are relative to the file. `NAME` stands for a name of your own.

The line `#:schema` that `asktell init` writes points to the JSON Schema in the installed
package, `asktell/project/study.schema.json`. Editors that use Taplo, such as VS Code with Even
Better TOML, then complete and check keys. Correct the line if the file moves to another machine.
The schema expects words such as `"min"` in lower case. Only `asktell check` finds keys that are
missing or do not go together.
"""
GROUPS = {
    "Problems": "Problem Real Integer Choice",
    "Optimizers and studies": "create load from_bytes Optimizer Study Phase Change",
    "Batches and tables": "Batch Candidate Table Row",
    "Running": "run Simulator",
    "Deciding": "pick fit Model Prediction",
    "Algorithms": " ".join(kind.__name__ for kind in ALGORITHMS.values()),
    "Your own algorithm": "register State Solutions Context",
    "Errors": "AskTellError InputError FormatError StorageError SimulationError",
}
MADE_BY_ASKTELL = ("Batch", "Table", "Context", "Phase", "Benchmark", "Model")


def call(name, thing):
    """With its arguments' names and defaults."""
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    if isinstance(thing, property) or is_error or name.split(".")[-1] in MADE_BY_ASKTELL:
        return name
    words, starred = [], False
    for one in inspect.signature(thing).parameters.values():
        if one.kind is one.KEYWORD_ONLY and not starred:
            words, starred = [*words, "*"], True
        default = "..." if repr(one.default) == "<factory>" else repr(one.default)
        word = "**" * (one.kind is one.VAR_KEYWORD) + one.name
        words += [] if word == "self" else [word + f"={default}" * (one.default is not one.empty)]
    return f"{name}({', '.join(words)})"


def markdown(thing, skipped=()):
    """A docstring without its example, and with its sections as lists."""
    text = re.sub(r"\n*^>>>.*", "", inspect.getdoc(thing) or "", flags=re.M | re.S)

    def section(found):
        body = re.sub(r"\n +", " ", textwrap.dedent(found[2]))
        entries = re.findall(r"^(\**\w+)(?: = .*?)?: (.*)", body, re.M)
        start = "Raises " if found[1] == "Raises" else ""
        return "".join(f"- {start}`{n}`: {words}\n" for n, words in entries if n not in skipped)

    text = re.sub(r"^(Args|Raises):\n((?: +.*\n?)+)", section, text, flags=re.M)
    return re.sub(r"^(- .*)\n\n- ", r"\1\n- ", text, flags=re.M).strip()


def entry(name, thing, hooks=False):
    is_algorithm = thing in ALGORITHMS.values()
    shared = [field.name for field in dataclasses.fields(asktell.Optimizer)]
    own = (
        [n for n in shared if f"\n        {n}:" in inspect.getsource(thing)] if is_algorithm else []
    )
    skipped = {*shared, "InputError"} - {*own} if is_algorithm else ()
    if not hooks:
        yield f"### {name}\n\n`{call(name, thing)}`\n\n{markdown(thing, skipped)}\n"
    if is_algorithm or not inspect.isclass(thing):
        return
    for member, value in inspect.getmembers(thing):
        code = getattr(value, "fget", None) or getattr(value, "func", value)
        is_ours = str(getattr(code, "__module__", "")).startswith("asktell") and code.__doc__
        is_repeated = thing is asktell.Study and hasattr(asktell.Optimizer, member)
        is_repeated = is_repeated and value is getattr(asktell.Optimizer, member)
        if (
            is_ours
            and inspect.isfunction(getattr(code, "__func__", code))
            and member[0] != "_"
            and not is_repeated
        ):
            title = call(f"{name}.{member}", value if code is value else property())
            if (code.__doc__.startswith("Hook:")) == hooks:
                yield f"**`{title}`**: {markdown(code)}\n"


def library():
    groups = {
        title: {name: getattr(asktell, name) for name in names.split()}
        for title, names in GROUPS.items()
    }
    assert {name for group in groups.values() for name in group} == set(asktell.__all__)
    modules = {"Report": "report", "Indicators": "analysis", "Test problems": "benchmarks"}
    for title, name in modules.items():
        module = getattr(asktell, name)
        groups[title] = {f"{name}.{one}": getattr(module, one) for one in module.__all__}
    groups["Other frameworks"] = {
        f"{thing.__module__.removeprefix('asktell.')}.{thing.__name__}": thing
        for thing in (gest.AskTellGenerator, gest.problem_of, openmdao.AskTellDriver)
    }
    parts = [NOTE, OPENING]
    for title, group in groups.items():
        parts += [
            f"## {title}\n",
            *(p for name, thing in group.items() for p in entry(name, thing)),
        ]
        if title == "Your own algorithm":
            parts += ["### Hooks\n", *entry("Optimizer", asktell.Optimizer, hooks=True)]
    return "\n".join(parts)


def commands():
    parts = [NOTE, COMMANDS]
    for name, command in typer.main.get_command(app).commands.items():
        lines = []
        for one in (one for one in command.params if not one.hidden):
            is_option = one.opts[0].startswith("-")
            word = ", ".join(one.opts) if is_option else one.metavar or one.name.upper()
            word += f" {one.metavar or one.name.upper()}" if is_option and not one.is_flag else ""
            lines.append(f"- `{word}`: {one.help}\n")
        parts.append(f"## asktell {name}\n\n{command.help}\n\n{''.join(lines)}")
    return "\n".join(parts)


def kind_of(node):
    """The values that a key takes, in words."""
    if "enum" in node:
        return ", ".join(f"`{json.dumps(word)}`" for word in node["enum"])
    if "anyOf" in node:
        return " or ".join(map(kind_of, node["anyOf"]))
    words = {"string": "text", "object": "table", "array": "list"}
    return words.get(node["type"], node["type"])


def tables_in(node):
    """Each table with keys of its own, from the outside in."""
    if "title" in node:
        yield node
    inner = [*node.get("properties", {}).values(), *node.get("anyOf", ())]
    for one in filter(None, [*inner, node.get("items"), node.get("additionalProperties")]):
        yield from tables_in(one)


def keys():
    parts = [KEYS]
    for title, table in {one["title"]: one for one in tables_in(file_schema())}.items():
        parts.append(f"## {title}\n\n| Key | Value | Default | Meaning |\n|---|---|---|---|")
        for key, node in table["properties"].items():
            default = f"`{json.dumps(node['default'])}`" if "default" in node else ""
            meaning = node["description"].replace("\n", "<br>").replace("|", "\\|")
            parts.append(f"| `{key}` | {kind_of(node)} | {default} | {meaning} |")
        parts.append("")
    return "\n".join(parts)


def schema():
    return json.dumps(file_schema(), indent=1) + "\n"


PAGES = {
    "reference.md": library,
    "commands.md": commands,
    "keys.md": keys,
    "../asktell/project/study.schema.json": schema,
}

if __name__ == "__main__":
    for page, make in PAGES.items():
        (Path(__file__).parent / page).write_text(make(), encoding="utf-8")
