"""The text of a starter file for the user's own decks."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path, PurePosixPath

from asktell.errors import InputError
from asktell.formats import toml_writing as toml
from asktell.problem.problem import RESERVED
from asktell.project.starter.decks import Deck
from asktell.project.starter.suggestions import MOST_FILES, Listing, Suggestion, Survey, files_in
from asktell.project.starter.variables import SUPPLIED, Use, find_uses
from asktell.simulation.inputs import PARAMS

_MOST_SUGGESTIONS = 100
_MOST_LISTINGS = 15
"""The files from which suggestions are shown."""
_HEADER_WIDTH = 160
_NOT_NAMES = (
    *RESERVED,
    *SUPPLIED,
    *"design case fidelity copy replicates simulations pass_rate".split(),
    *"and or not if else in pi true false".split(),
)
"""The columns that features add, and the words that formulas cannot use as names."""

_OPENING = """\
# An asktell study. Its data is kept beside this file, in a folder that ends in .asktell.
# Replace each "?", give the command and the outputs, and choose the objectives.
"""
_NOISY = """\
# A deck has {{ seed }}, so each simulation gets a random seed. If seed is a variable of
# yours, remove this line and add it to [variables].
noisy = true
"""
_OPTIMIZER = """\
[optimizer]
budget = 100  # simulations; raise it later to carry on
seed = 1

# A variable may also have step = 0.5, log = true or type = "integer", or be { choices = [...] }.
# Remove any that you will set in [cases] or [fidelities], such as a load or a mesh size.
[variables]"""
_SIMULATOR = """
[objectives]  # one or more outputs or formulas
# mass = "min"

[constraints]
# stress = "<= 700"

# The command runs without a shell, in a fresh folder for each attempt. For several programs, give
# each a table [[simulator.steps]] with its own command, at the end of this file.
[simulator]
command = []  # such as ["solver", "-i", "job.inp"]
workers = 1
# timeout = 600  # seconds
# fail_if = { regex = "not converged" }  # many solvers exit with 0 all the same"""
_TEMPLATES = """
[simulator.templates]  # the name that the solver expects = your deck"""
_NO_FOLDER = """\
# With --folder and a finished simulation, `asktell init` lists the outputs that it finds.
# mass = { file = "stdout", after = "Total mass" }
# stress = { file = "job.dat", column = "S11", take = "max" }"""
_FOUND = """\
# Remove the # before those that you need, and rename them freely. Each ends in the value that it
# reads in that simulation: the last of several, unless you add take = "max", "mean" or "all".
# For a log that you saved from the screen, write file = "stdout"."""


def starter_text(
    file: Path, paths: Sequence[Path], folder: Path | None, notify: Callable[[str], None]
) -> str:
    """The starter for `file`, with a variable for each name in the decks' placeholders.

    With the `folder` of a finished simulation it has commented-out outputs too.
    """
    read = (Deck.read(path, file.parent.resolve()) for path in paths)
    decks = list({deck.source: deck for deck in read}.values())
    uses, templates = find_uses(decks)
    files = files_in(folder) if folder else []
    own = {deck.path.resolve() for deck in decks}
    others = [name for name in files if folder and (folder / name).resolve() not in own]
    copies = {deck.source: deck.filled_copies(folder, others) if folder else [] for deck in decks}

    variables = {name: use for name, use in uses.items() if name not in SUPPLIED}
    lines = [_OPENING, *[_NOISY] * ("seed" in uses), _OPTIMIZER]
    lines += [_variable(name, use) for name, use in variables.items()]
    lines += [_SIMULATOR, *_inputs(decks, templates, copies), "", "[simulator.outputs]"]
    notify(f"Variables to give bounds to: {_some(list(variables))}.")
    if folder is None:
        return "\n".join([*lines, _NO_FOLDER, ""])

    inputs = {PARAMS, *itertools.chain(*copies.values())}
    survey = Survey(folder, [n for n in others if n not in inputs and not n.endswith(".toml")])
    shown, notes = _shares(survey.listings), []
    if unlisted := [one.name for one in survey.listings if one.name not in shown]:
        notes.append(f"There are more numbers in {_some(unlisted)}.")
    if survey.unread:
        notes.append(f"Too large or unreadable, so not searched in full: {_some(survey.unread)}.")
    if len(files) == MOST_FILES:
        notes.append(f"Only the first {MOST_FILES:,} files were looked at.")
    lines += [_FOUND if shown else "# No labelled number or table was found in the folder."]
    taken = {name.casefold() for name in (*uses, *_NOT_NAMES)}
    for listing in sorted(survey.listings, key=_rank):
        lines += _listed(listing, shown[listing.name], taken) if listing.name in shown else ()
    for message in [f"Outputs to choose from: {sum(shown.values())}.", *notes]:
        notify(message)
    return "\n".join([*lines, *[""] * bool(notes), *map(toml.comment, notes), ""])


def _variable(name: str, use: Use) -> str:
    """Its line, in which "?" is refused until the user has replaced it."""
    table: dict[str, str | int] = {"choices": "?"} if use.is_text else {"low": "?", "high": "?"}
    notes = [use.place]
    if use.is_text:
        notes.append(f"a list, such as {toml.value([*use.labels] or ['steel', 'Ti'])}")
    elif use.is_whole:
        table["type"] = "integer"
    if use.is_array or use.indices:
        table["size"] = "?" if use.is_array else use.size
    if use.indices and not use.is_array and min(use.indices) > 0:
        notes.append(f"indices start at 0, but no deck has {name}[0]")
    if name in ("case", "fidelity"):
        notes.append(f"remove it if you add [{'cases' if name == 'case' else 'fidelities'}]")
    return f"{toml.key(name)} = {toml.value(table)}  {toml.comment('; '.join(notes))}"


def _inputs(
    decks: Sequence[Deck], templates: Sequence[Deck], copies: dict[str, list[str]]
) -> Iterator[str]:
    """The lines of `files` and `templates`."""
    targets: dict[str, Deck] = {}
    plain = []
    for deck in decks:
        target = deck.target(copies[deck.source])
        # `files` copies a file under its last name, so one in a subfolder has to be a template.
        if deck not in templates and not (deck.text and "/" in target):
            target = deck.path.name
            plain.append(deck.source)
        if (other := targets.setdefault(target, deck)) is not deck:
            raise InputError(
                f"{other.source} and {deck.source} would both be {target} in a simulation's "
                "folder. Leave one out, or rename it."
            )
    if plain:
        yield f"files = {toml.value(plain)}  # they have no placeholder, and are copied in"
    else:
        yield '# files = ["mesh.inp"]  # further files or folders to copy in'
    yield _TEMPLATES
    for target, deck in targets.items():
        if deck.source not in plain:
            yield f"{toml.value(target)} = {toml.value(deck.source)}"


def _rank(listing: Listing) -> tuple[bool, int, str]:
    """Files with a suffix come first: those without are more often meshes, fields or settings."""
    path = PurePosixPath(listing.name)
    return not path.suffix, len(path.parts), listing.name


def _shares(listings: Sequence[Listing]) -> dict[str, int]:
    """The number of suggestions to show from each file: equal shares, as far as it has so many."""
    chosen = sorted(sorted(listings, key=_rank)[:_MOST_LISTINGS], key=lambda x: len(x.suggestions))
    shares, left = {}, _MOST_SUGGESTIONS
    for place, listing in enumerate(chosen):
        shares[listing.name] = min(len(listing.suggestions), left // (len(chosen) - place))
        left -= shares[listing.name]
    return shares


def _listed(listing: Listing, count: int, taken: set[str]) -> Iterator[str]:
    """The lines for one file: its labels, then its tables, each in the file's order."""
    labels = [one for one in listing.suggestions if not one.table]
    columns = [one for one in listing.suggestions if one.table]
    labels = labels[: max(count - len(columns), count // 2)]
    chosen = [*labels[::-1], *columns[: count - len(labels)]]
    chosen.sort(key=lambda one: (one.table.first.number if one.table else 0, one.line))
    for table, members in itertools.groupby(chosen, key=lambda one: one.table):
        group = list(members)
        where = f", line {table.first.number}: a table of {_rows(table.rows)}" if table else ""
        yield ""
        yield toml.comment(f"--- {listing.name}{where}")
        if table and any(isinstance(one.output["column"], int) for one in group):
            above = (line.text.expandtabs().rstrip()[:_HEADER_WIDTH] for line in table.above[-2:])
            yield from (toml.comment(f"| {text}") for text in above)
        yield from (_output(one, taken) for one in group)
    if more := len(listing.suggestions) - len(chosen) + listing.untried:
        yield toml.comment(f"... and up to {more:,} more in this file, which can be read alike.")
    if listing.note:
        yield toml.comment(listing.note)


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count > 1)}"


def _output(suggestion: Suggestion, taken: set[str]) -> str:
    name = _free_name(suggestion.name, taken)
    taken.add(name.casefold())
    value = repr(suggestion.value).removesuffix(".0")
    return f"# {toml.key(name)} = {toml.value(suggestion.output)}  # {value}"


def _free_name(text: str, taken: Collection[str]) -> str:
    """A name that formulas can use, and that differs from those `taken` in more than its case."""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text))
    stem = "_".join(words)[:40].rstrip("_")
    stem = stem.lower() if len(stem) > 3 else stem
    stem = next(one for one in (stem, f"value_{stem}".rstrip("_"), "value") if one.isidentifier())
    names = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
    return next(name for name in names if name.casefold() not in taken)


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - 8:,} more" if len(names) > 8 else ""
    return ", ".join(names[:8]) + more
