"""The part of `asktell check` that shows the lines from which each output was read."""

from collections.abc import Iterator
from pathlib import Path

from asktell.errors import SimulationError
from asktell.simulation.parsing.takes import Trace
from asktell.simulation.scanning import Lines, Source

_CONTEXT = 2
"""The lines that are shown above and below a value."""
_LINE_LENGTH = 160
"""The characters that are shown of each line."""


def excerpt(name: str, trace: Trace, folder: Path) -> Iterator[str]:
    """Lines that show how much was used for an output, the text around it, and what was not."""
    if not trace.file:
        return
    counts = [(trace.values, "value"), (trace.tables, "table"), (trace.files, "file")]
    used = [f"{count:,} {noun}{'s' * (count != 1)}" for count, noun in counts if count]
    yield f"{name}: {' in '.join(used) or 'not read'}"
    around = range(max(trace.line - _CONTEXT, 1), trace.line + _CONTEXT + 1) if trace.line else ()
    places = {(trace.file, number) for number in around}
    places.update(place for _, examples in trace.left_out.values() for place in examples)
    text = _lines_at(folder, places)
    for number in around:
        if (line := text.get((trace.file, number))) is not None:
            yield f"  {'>' if number == trace.line else ' '} {number:6}  {line}".rstrip()
    for reason, (count, examples) in trace.left_out.items():
        yield f"  Left out, {reason} ({count:,}):"
        for file, number in examples:
            line = " ".join(text.get((file, number), "").split())
            yield f"    {file}, line {number}: {line}" if number else f"    {file}"


def _lines_at(folder: Path, places: set[tuple[str, int]]) -> dict[tuple[str, int], str]:
    """The text at each file and line number, read in one pass over each file."""
    files = {file: Lines(Source(folder, file)) for file, _ in places}
    text = {}
    for file, number in sorted(place for place in places if place[1]):
        try:
            for _, line in files[file].between(number, number + 1):
                text[file, number] = line[:_LINE_LENGTH].expandtabs()
        except SimulationError:  # the output's own failure already says that it is unreadable
            continue
    return text
