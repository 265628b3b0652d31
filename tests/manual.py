"""Following a page of the manual as a reader would.

A block whose first line is a comment with a file's name is saved as that file. A `diff` block edits
the TOML file. The commands of a `console` block are run, and must print the lines below them, where
`...` stands for any lines.
"""

import contextlib
import io
import re
import shlex
from pathlib import Path

from in_process import APP

from asktell.project.config import read_config

DOCS = Path(__file__).parents[1] / "docs"
NUMBER = re.compile(r"(?:about |above )?[-+]?\d[\d.]*(?:e[-+]?\d+)?")
INDEPENDENT_OF_THE_SEARCH = ("check", "revise")
"""The commands whose numbers must be as shown. For the others only the words are compared."""


class Terminal(io.StringIO):
    def isatty(self):
        return True


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (DOCS / page).read_text("utf-8"), re.M | re.S)


def save_files(page):
    """Write the page's files into the working directory, and return the TOML file."""
    for _, text in blocks(page):
        if name := re.match(r"[#*] (\w+\.[\w.]+)\n", text):
            Path(name[1]).write_text(text, "utf-8")
    [toml] = Path().glob("*.toml")
    return toml


def edit(toml, diff):
    lines = diff.splitlines()
    for old, new in zip(lines[::2], lines[1::2], strict=True):
        assert old[1:] in toml.read_text("utf-8")
        toml.write_text(toml.read_text("utf-8").replace(old[1:], new[1:]), "utf-8")


def printed_by(arguments):
    """Standard output as on a terminal, and then the messages."""
    output, messages = Terminal(), io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(messages):
        assert not APP(arguments, standalone_mode=False), messages.getvalue()
    return output.getvalue() + messages.getvalue()


def is_as_shown(printed, shown, *, exact):
    def lines(text):
        text = text if exact else NUMBER.sub("0", text)
        return [" ".join(line.split()) + "\n" for line in text.splitlines()]

    pattern = "".join(r"(?:.*\n)*" if one == "...\n" else re.escape(one) for one in lines(shown))
    return bool(re.fullmatch(pattern, "".join(lines(printed))))


def follow(page):
    """Do what the page says in the working directory, and return the study's front."""
    toml = save_files(page)
    for language, text in blocks(page):
        if language == "diff":
            edit(toml, text)
        elif language == "console":
            for command, shown in re.findall(r"\$ asktell (.*)\n([^$]*)", text):
                printed = printed_by(arguments := shlex.split(command))
                exact = arguments[0] in INDEPENDENT_OF_THE_SEARCH
                assert is_as_shown(printed, shown, exact=exact), f"{command} printed:\n{printed}"
    with read_config(toml).stored() as study:
        return study.front()
