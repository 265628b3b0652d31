"""A seeded generator of solver outputs whose true values are known.

Each case starts from numbers, prints them in one of many layouts, and may then damage the text.
The true value is computed from the numbers as first printed, never from the damaged text.
"""

import random
from typing import NamedTuple

TAKES = {
    "last": lambda values: values[-1],
    "first": lambda values: values[0],
    "min": min,
    "max": max,
    "absmax": lambda values: max(map(abs, values)),
    "mean": lambda values: sum(values) / len(values),
    "sum": sum,
}
NAMES = ["force", "mass", "temp", "Cd", "U_x", "sxx", "press", "flux", "gain", "disp"]
TITLES = ["stresses", "reactions", "FORCE HISTORY", "Nodal results", "probe values"]
PARTS = ["web", "flange", "rib", "skin", "spar", "bolt", "hub", "rim", "tip", "root", "cap", "lug"]
PROSE = [
    "Done in 3 s",
    "  DATA CARD No:   5 EN   0     0     0     0  0.00000E+00  0.00000E+00  0.00000E+00",
    "Loop time of 0.027 on 1 procs for 150 steps with 256 atoms",
    "Total CPU time: 12.5 s",
    "2 warnings were issued",
    "Normal termination",
    "ExecutionTime = 0.09 s  ClockTime = 0 s",
    "*** job finished ***",
    "Results written to job.frd",
]
MESSAGES = ["Warning: the step was cut", " *WARNING in e_c3d: element 12 is distorted", "Note: ok"]
NO_VALUES = ["n/a", "N/A", "ERROR", "NaN", "failed", "-", "null", "?", "*******", "#N/A", "xxx"]


class Case(NamedTuple):
    kind: str
    files: dict[str, str]
    output: dict
    truth: float


class Layout:
    """A random style of table, and an output that reads one of its columns."""

    def __init__(self, rng, *, fixed=False, delimiter=None, by_name=None):
        self.rng, self.names = rng, ["step", *rng.sample(NAMES, rng.randint(1, 5))]
        self.place = rng.randrange(1, len(self.names))
        self.delimiter = "" if fixed else delimiter or rng.choice(["", "", " ", "\t", ",", ";"])
        self.format = rng.choice([".4f", ".5E", *([] if fixed else [".6g", ".2f"])])
        self.scale, self.step = 10 ** rng.randint(-1, 3), rng.choice([1, 1, 10])
        self.prefix, self.rule = rng.choice(["", "", "# "]), rng.random() < 0.3
        by_name = rng.random() < 0.6 if by_name is None else by_name
        column = self.names[self.place] if by_name else self.place + 1
        self.output = {"file": "out", "take": rng.choice(list(TAKES))}
        if rng.random() < 0.2:
            self.output["formula"] = f"1 * {column if by_name else f'c{column}'}"
        else:
            self.output["column"] = column

    def number(self):
        return format(self.rng.uniform(-1, 3) * self.scale, self.format)

    def rows(self, least=1):
        count, others = self.rng.randint(least, 9), self.names[1:]
        return [[str(self.step * (n + 1)), *(self.number() for _ in others)] for n in range(count)]

    def line(self, cells):
        return self.delimiter.join(cells) if self.delimiter else "".join(c.rjust(13) for c in cells)

    def header(self):
        return [self.prefix + self.line(self.names), *["-" * 40] * self.rule]

    def table(self, rows):
        return [*self.header(), *map(self.line, rows)]

    def case(self, lines, rows, end="\n", **keys):
        """The files, output and true value. Half of the tables get a title and `after`."""
        if "after" not in keys and self.rng.random() < 0.5:
            keys["after"] = self.rng.choice(TITLES)
            lines = ["Solver 2.1, 4 threads", "", f" {keys['after']}", *lines]
        truth = TAKES[self.output["take"]]([float(row[self.place]) for row in rows])
        return {"out": "\n".join(lines) + end}, self.output | keys, truth


def plain(rng):
    layout = Layout(rng)
    rows, newline = layout.rows(), rng.choice(["\n", "\n", "\r\n", "\r"])
    files, output, truth = layout.case(layout.table(rows), rows, rng.choice(["\n", "\n\n", ""]))
    return {"out": files["out"].replace("\n", newline)}, output, truth


def messages_and_blank_lines(rng):
    layout = Layout(rng)
    rows = layout.rows(3)
    lines = list(map(layout.line, rows))
    empty = layout.delimiter * (len(layout.names) - 1) if layout.delimiter in ",;" else ""
    message = rng.choice(MESSAGES)
    at = rng.randrange(1, len(lines))
    lines[at:at] = rng.choice([[message], [empty], ["", message, ""], ["time step was reduced"]])
    return layout.case([*layout.header(), *lines], rows)


def pages(rng):
    layout = Layout(rng)
    rows, lines, size = layout.rows(4), [], rng.randint(2, 3)
    heading = rng.choice([[], [""], ["\f"], ["", "Job 7      PAGE 2", ""]])
    for start in range(0, len(rows), size):
        lines += [*(heading if start else []), *layout.table(rows[start : start + size])]
    return layout.case(lines, rows)


def text_below(rng):
    layout = Layout(rng)
    rows = layout.rows()
    below = [*[""] * rng.randint(0, 1), *rng.sample(PROSE, rng.randint(1, 2))]
    return layout.case([*layout.table(rows), *below], rows)


def repeated_tables(rng):
    layout, title, over = Layout(rng), rng.choice(TITLES), rng.choice(["all", "last"])
    tables, lines = [layout.rows() for _ in range(rng.randint(2, 4))], []
    with_other, with_header = rng.random() < 0.5, rng.random() < 0.7
    with_header |= "step" in str(layout.output) or layout.names[layout.place] in str(layout.output)
    for number, rows in enumerate(tables, 1):
        lines += [f"{title} at time {number / 10}", *layout.header() * with_header]
        lines += [*map(layout.line, rows), *[""] * rng.randint(with_other, 1)]
        if with_other:
            lines += [
                "strains",
                *layout.header() * with_header,
                *map(layout.line, layout.rows()),
                "",
            ]
    used = [row for rows in tables for row in rows] if over == "all" else tables[-1]
    return layout.case(lines, used, after=title, over=over)


def repeated_tables_without_over(rng):
    """The truth is that of all tables, so the default is wrong and must come with a warning."""
    while (case := repeated_tables(rng))[1]["over"] != "all":
        pass
    del case[1]["over"]
    return case


def several_files(rng):
    layout, over = Layout(rng), rng.choice(["all", "last"])
    tables = {f"case{n}.txt": layout.rows() for n in sorted(rng.sample(range(1, 20), 3))}
    files = {name: "\n".join([*layout.table(rows), ""]) for name, rows in tables.items()}
    used = list(tables.values())[0 if over == "all" else -1 :]
    truth = TAKES[layout.output["take"]]([float(r[layout.place]) for rows in used for r in rows])
    return files, layout.output | {"file": "case*.txt", "over": over}, truth


def counted_blocks(rng):
    layout, over = Layout(rng, delimiter=" "), rng.choice(["all", "last"])
    layout.step = 1
    tables = [layout.rows() for _ in range(rng.randint(1, 4))]
    lines = ["# Time-averaged data", "# TimeStep Number-of-rows", "# " + layout.line(layout.names)]
    for number, rows in enumerate(tables, 1):
        lines += [f"{100 * number} {len(rows)}", *map(layout.line, rows)]
    used = [row for rows in tables for row in rows] if over == "all" else tables[-1]
    return layout.case(lines, used, over=over)


def text_labels(rng):
    layout = Layout(rng)
    rows, style = layout.rows(2), rng.choice(["some", "identifiers", "words", "phrases"])
    for number, (row, part) in enumerate(zip(rows, rng.sample(PARTS, len(rows)), strict=True)):
        if style in ("words", "phrases"):
            row[0] = f"left {part}" if style == "phrases" and rng.random() < 0.4 else part
        elif style == "identifiers" or rng.random() < 0.4:
            row[0] = f"N{number}"
    return layout.case(layout.table(rows), rows)


def totals(rng):
    layout = Layout(rng)
    rows = layout.rows(2)
    if rng.random() < 0.3:
        rows = [[part, *row[1:]] for part, row in zip(PARTS, rows, strict=False)]
    sums = [format(sum(map(float, cells)), layout.format) for cells in list(zip(*rows))[1:]]  # noqa: B905
    footer = layout.line([rng.choice(["Total", "TOTAL", "Sum", "Total:", "Mean"]), *sums])
    return layout.case([*layout.table(rows), *rng.choice([[], ["-" * 30], [""]]), footer], rows)


def footers_like_rows(rng):
    layout = Layout(rng)
    rows = layout.rows()
    label = rng.choice(["Elapsed", "Residual", "Runtime", "Iterations", "Memory", "CPU", "Norm:"])
    footer = layout.line([label, *(layout.number() for _ in layout.names[1:])])
    return layout.case([*layout.table(rows), *[""] * rng.randint(0, 1), footer], rows)


def missing_cells(rng):
    layout = Layout(rng)
    rows = layout.rows(2)
    damaged, at = [list(row) for row in rows], rng.randrange(len(rows))
    word = rng.choice([*NO_VALUES, ""])
    for place in rng.choice([range(1, len(layout.names)), [rng.randrange(1, len(layout.names))]]):
        damaged[at][place] = word
    return layout.case(layout.table(damaged), rows)


def overflowed_or_merged(rng):
    layout = Layout(rng, fixed=True)
    rows = layout.rows(2)
    at, place = rng.randrange(len(rows)), rng.randrange(1, len(layout.names))
    rows[at][place] = format(rng.choice([1, -1]) * rng.uniform(1e7, 9e7), ".5f")[:13]
    printed = [list(row) for row in rows]
    if rng.random() < 0.5:
        printed[at][place] = "*" * 13
    return layout.case(layout.table(printed), rows)


def wrapped_headers(rng):
    layout = Layout(rng)
    rows, cut = layout.rows(), rng.randrange(1, len(layout.names))
    style = rng.choice(["units", "header", "header and rows"])
    if style == "units":
        units = [rng.choice(["[m]", "(Pa)", "[-]", "kg"]) for _ in layout.names]
        lines = [layout.line(layout.names), layout.line(units), *map(layout.line, rows)]
        return layout.case(lines, rows)
    lines = []
    for number, cells in enumerate([layout.names, *rows]):
        wraps = number == 0 or style != "header"
        lines += map(layout.line, [cells[:cut], cells[cut:]] if wraps else [cells])
    return layout.case(lines, rows)


def unfinished_last_line(rng):
    layout = Layout(rng)
    rows = layout.rows(2)
    lines = layout.table(rows)
    indent = len(lines[-1]) - len(lines[-1].lstrip())
    lines[-1] = lines[-1][: rng.randrange(indent + 1, len(lines[-1]))]
    return layout.case(lines, rows, end="")


def _labelled(rng, others, damage=None):
    """A log that prints one label several times, among `others`."""
    label, take = rng.choice(["internal energy", "mass", "drag", "CL"]), rng.choice(list(TAKES))
    style = rng.choice(
        ["{} = {}", "{}: {} J", " {}.......  {}", "{}   {}", ",{},{},1.50", "{} (SI) {}"]
    )
    form, lines, values = rng.choice([".5E", ".4f"]), [], []
    for _ in range(rng.randint(2, 5)):
        for name in rng.sample(["{}", *others], len(others) + 1):
            value = format(rng.uniform(-100, 900), form)
            lines.append([name.format(label), value])
            if name == "{}":
                values.append(lines[-1])
    truth = TAKES[take]([float(value) for _, value in values])
    if damage:
        rng.choice(values)[1] = damage
    text = "".join(style.format(*line) + "\n" for line in lines)
    return {"out": text}, {"file": "out", "after": label, "take": take}, truth


def plain_labels(rng):
    return _labelled(rng, ["time", "residual"])


def nested_labels(rng):
    longer = ["dissipated {}", "total {}", "{} ratio", "{}_max", "wing.{}", "{} per unit length"]
    return _labelled(rng, rng.sample(longer, 2))


def labels_without_number(rng):
    return _labelled(rng, ["time", "total {}"][: rng.randint(1, 2)], rng.choice(NO_VALUES))


def grouped_digits(rng):
    value = round(rng.uniform(1e3, 1e7), 1)
    text = f"{value:,}".replace(",", rng.choice(" ,'\u00a0"))
    return {"out": f"mass {text}\n"}, {"file": "out", "after": "mass"}, value


ORDINARY = (
    plain,
    messages_and_blank_lines,
    pages,
    text_below,
    repeated_tables,
    several_files,
    counted_blocks,
    text_labels,
    plain_labels,
    nested_labels,
)
DOUBTFUL = (
    repeated_tables_without_over,
    totals,
    footers_like_rows,
    missing_cells,
    overflowed_or_merged,
    wrapped_headers,
    unfinished_last_line,
    labels_without_number,
    grouped_digits,
)
KINDS = ORDINARY + DOUBTFUL


def generate(seed):
    """The case with this seed. Successive seeds go through the kinds in turn."""
    kind = KINDS[seed % len(KINDS)]
    return Case(kind.__name__, *kind(random.Random(seed)))
