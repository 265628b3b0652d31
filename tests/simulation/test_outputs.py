import math
import re
import runpy
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from asktell import InputError, SimulationError, limits
from asktell.simulation import scanning
from asktell.simulation.outputs import Output
from asktell.simulation.parsing import warnings
from asktell.simulation.parsing.takes import Trace
from asktell.simulation.scanning import Source, matching_files, search

POLAR = """
       A panel code, version 1.0

 Calculated polar for: NACA 2412
 1 1 Reynolds number fixed          Mach number fixed
 xtrf =   1.000 (top)        1.000 (bottom)
 Mach =   0.000     Re =     3.000 e 6     Ncrit =   9.000

   alpha    CL        CD       CM
  ------ -------- --------- --------
   2.000   0.4600   0.00510  -0.0520
   4.000   0.6800   0.00570  -0.0500
"""
TWO_TABLES = """
 displacements (vx,vy,vz) for set TOP and time  0.1000000E+01

         1  0.000000E+00  1.000000E-03 -2.000000E+00
         2  0.000000E+00  2.000000E-03 -3.000000E+00

 stresses (elem, integ.pnt.,sxx,sxy) for set ALL and time  0.1000000E+01

         1   1  3.000000E+00  4.000000E+00
         1   2 -5.000000E+00  1.200000E+01
"""


@pytest.fixture
def trace():
    return Trace()


@pytest.fixture
def read(tmp_path, trace):
    def read(text, **table):
        (tmp_path / "out").write_bytes(text if isinstance(text, bytes) else text.encode())
        return Output({"file": "out", **table}).read("y", Source(tmp_path, "out"), trace=trace)

    return read


@pytest.mark.parametrize(
    ("text", "label", "value"),
    [
        ("CL = 0.1\n a = 4  CL =  0.68  CD = 0.005", "CL =", 0.68),
        ("CL=0.68", "CL =", 0.68),
        ("mass 3\nbiomass 4\nmass2 5", "mass", 3),
        ("Total mass (kg): 1.25D+01", "Total mass", 12.5),
        ("Total   mass ........ -7.", "Total mass", -7),
        ("mass = 12.5, cost = 3", "mass", 12.5),
        ("The mass is 12.5.", "mass is", 12.5),
        ("MAXIMUM\n   41.5\n", "MAXIMUM", 41.5),
    ],
)
def test_the_number_after_the_last_label_is_read(read, text, label, value):
    assert read(text, after=label).number == value


@pytest.mark.parametrize("word", ["1,234.5", "12,5", "1.#QNAN", "********", "n/a", "1.2.3", ""])
def test_what_follows_the_last_label_must_be_a_whole_number(read, word):
    with pytest.raises(SimulationError, match="not a number"):
        read(f"mass = 3\nmass = {word}", after="mass =")


@pytest.mark.parametrize("word", ["1,234.5", "1.#QNAN", "1.5D+03", "1'000"])
def test_a_regex_may_not_end_inside_a_number(read, word):
    with pytest.raises(SimulationError, match="inside a number"):
        read(f"mass {word}\n", regex=r"mass ([-+.\dEe]+)")


@pytest.mark.parametrize("word", ["-12.5", "1,234"])
def test_a_regex_may_not_start_inside_a_number(read, word):
    with pytest.raises(SimulationError, match="inside a number"):
        read(f"mass {word} kg\n", regex=r"([\d.]+) kg")


@pytest.mark.parametrize(
    ("take", "value"),
    [("first", 2), ("last", 5), ("min", -7), ("max", 5), ("absmax", 7), ("mean", 0), ("sum", 0)],
)
def test_take_is_the_same_over_every_way_of_reading(read, take, value):
    lines = "t u\n1 2\n2 -7\n3 5\n"
    assert read(lines, column="u", take=take).number == value
    assert read(lines, formula="u + 0 * c1", take=take).number == value
    assert read(lines, regex=r"^\d (\S+)", take=take).number == value
    assert read("u: 2\nu: -7\nu: 5", after="u:", take=take).number == value
    assert read('{"u": [2, -7, 5]}', key="u", take=take).number == value


@pytest.mark.parametrize(
    "text",
    [
        POLAR,
        POLAR.replace("\n", "\r\n").encode("utf-16"),
        "# Forces\n# Time\tCL\tCD\n1\t0.46\t0.0051\n2\t0.68\t0.0057\n",
        '"alpha","CL","CD"\n2,0.46,0.0051\n4,0.68,0.0057\n',
        "alpha; cl; cd\n2; 0.46; 0.0051\n4; 0.68; 0.0057",
        "| alpha (deg) | CL | CD [-] |\n|---|---|---|\n| 2 | .46 | .0051 |\n| 4 | .68 | .0057 |\n",
        "a CL CD\n2 .46 .0051\nWarning: the step was cut\n4 .68 .0057\nDone in 3 s\n",
        "a CL CD\n2 .46 .0051\n\na CL CD\n4 .68 .0057\n",
        "a CD CM\n2 0.0051-0.0520\n4 0.0057-0.0500\n",
    ],
)
def test_a_column_is_found_however_its_table_is_printed(read, text):
    assert read(text, column="CD").number == 0.0057
    assert read(text, column="CD", take="min").number == 0.0051


def test_a_value_comes_with_its_line(read):
    assert read(POLAR, column=2) == (0.68, "out, line 12")
    assert read(POLAR, after="Ncrit") == (9, "out, line 7")


def test_after_says_which_table(read):
    assert read(TWO_TABLES, after="displacements", column=4, take="absmax").number == 3
    assert read(TWO_TABLES, after="stresses", formula="sqrt(c3**2 + c4**2)", take="max")[0] == 13


@pytest.mark.parametrize(
    ("text", "table", "message"),
    [
        (TWO_TABLES, {"column": 3}, "several tables"),
        (POLAR.partition("   2.000")[0], {"column": "CL"}, "no table with the column 'CL'"),
        (POLAR.partition("   2.000")[0], {"column": 2}, "no table of numbers"),
        ("a b c\n1 2 3\n4 6\n", {"column": "b"}, "line 3 has 2 cells"),
        ("a b c\n1 3\n", {"column": "b"}, "2 cells under 3 titles"),
        ("a b b\n1 2 3\n", {"column": "b"}, "two columns 'b'"),
        ("a b\n1,5 2,5\n", {"column": 2}, "decimal marks"),
        ("a b\n1 2\n2 *****\n", {"column": "b"}, "not a number"),
        ("a b\n1 nan\n2 3\n", {"column": "b", "take": "max"}, "line 2, has no value"),
        ("a b\n1 0\n", {"formula": "a / b"}, "division by zero"),
        ('{"a.b": 1, "a": {"b": 2}}', {"key": "a.b"}, "two values"),
        ('{"a": {"c": 2}}', {"key": "a.b"}, "has no 'a.b'"),
    ],
)
def test_what_could_be_misread_is_refused(read, text, table, message):
    with pytest.raises(SimulationError, match=message):
        read(text, **table)


def test_nested_json(read):
    text = '{"totals": {"mass": 12.5}, "modes": [{"hz": 3}, {"hz": "4e1"}]}'
    assert read(text, key="totals.mass").number == 12.5
    assert read(text, key="modes[1].hz").number == read(text, key="modes.-1.hz").number == 40


def test_an_infinite_value_is_not_hidden_by_take(read):
    assert math.isinf(read("u: 1\nu: Inf\nu: 0", after="u:", take="min").number)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "one of after, column"),
        ({"column": 1, "key": "a"}, "one of after, column"),
        ({"colum": 1}, "Did you mean 'column'"),
        ({"column": 0}, "column"),
        ({"after": "x", "take": "maximum"}, "Did you mean 'max'"),
        ({"regex": "x"}, "one group"),
        ({"column": 1, "over": "al"}, "Did you mean 'all'"),
        ({"after": "x", "file": "../x"}, "inside the attempt's folder"),
    ],
)
def test_a_bad_output_is_refused_beforehand(table, message):
    with pytest.raises(InputError, match=message):
        Output({"file": "out", **table})


def test_wildcards_go_in_numeric_order(tmp_path):
    for time in ("100", "9", "1e-05", "0.25", "0.5"):
        (tmp_path / time).mkdir()
        (tmp_path / time / "u").touch()
    assert matching_files(tmp_path, "*/u") == ["1e-05/u", "0.25/u", "0.5/u", "9/u", "100/u"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_reading_in_blocks_finds_what_reading_at_once_does(tmp_path, monkeypatch, encoding):
    monkeypatch.setattr(scanning, "_BLOCK", 202)
    monkeypatch.setattr(scanning, "_OVERLAP", 40)
    rng = np.random.default_rng(1)
    lines = [f"{'µ' * rng.integers(20)} r = {rng.integers(10**9)}" for _ in range(500)]
    (tmp_path / "log").write_bytes("\r\n".join(lines).encode(encoding))
    source, regex = Source(tmp_path, "log"), re.compile(r"r = (\d+)$", re.MULTILINE)
    found = [(one.line_number, one.match[1]) for one in search(source, regex)]
    assert found == [(number, line.split()[-1]) for number, line in enumerate(lines, 1)]
    assert list(scanning.Lines(source).between()) == list(enumerate(lines, 1))


def file_of(lines):
    return lines.replace(" / ", "\n") + "\n"


SWEEP = file_of("stresses / 1 900 / 2 400 /  / stresses / 1 200 / 2 100")
BLOCKS = file_of(
    "# TimeStep Number-of-rows / # Row r g / 50 2 / 1 0.5 9.5 / 2 1.5 3.5"
    " / 100 2 / 1 0.5 4.5 / 2 1.5 2.5"
)
MAX = {"take": "max"}


@pytest.mark.parametrize(
    ("text", "table"), [(SWEEP, {"after": "stresses", "column": 2}), (BLOCKS, {"column": "g"})]
)
def test_over_says_which_tables_count_and_its_absence_warns(read, trace, text, table):
    of_all, of_last = (900, 200) if text is SWEEP else (9.5, 4.5)
    assert read(text, **table, take="max", over="all").number == of_all
    assert (trace.values, trace.tables) == (4, 2)
    assert read(text, **table, take="max", over="last").number == of_last
    assert read(text, **table, take="min").number == (100 if text is SWEEP else 2.5)
    assert not trace.warnings
    assert read(text, **table, take="max").number == of_last
    [warning] = trace.warnings
    assert 'over = "all"' in warning and "reread" in warning


@pytest.mark.parametrize("way", [{"column": 2}, {"after": "1"}, {"regex": r"1 (\d+)"}])
def test_over_says_which_files_count(tmp_path, trace, way):
    (tmp_path / "a").write_text("1 900\n")
    (tmp_path / "b").write_text("1 200\n")

    def read(**keys):
        output = Output({"file": "*", **way, **keys})
        return output.read("y", Source(tmp_path, "a"), Source(tmp_path, "b"), trace=trace).number

    assert read(take="max", over="all") == 900
    assert read(take="all", over="all") == [900, 200]
    assert read(take="min") == read(take="max", over="last") == 200 and not trace.warnings
    assert read(take="max") == 200 and list(trace.warnings) == [warnings.OVER]


@pytest.mark.parametrize(
    ("lines", "table", "value"),
    [
        ("step force / 1 5.0 / 2 6.0 / Elapsed 12.5", {"column": "force"}, 6),
        ("part mass / 1 5.0 / 2 6.0 / Total 11.0", {"column": "mass", "take": "sum"}, 11),
        ("part mass / web 5.0 / left rib 6.0 / Total 11.0", {"column": "mass", "take": "sum"}, 11),
        ("node elem stress / N1 E1 9.0 / 2 2 3.0 / 3 3 4.0", {"column": "stress"} | MAX, 9),
        ("node elem stress / 1 1 2.0 / N2 E2 9.0", {"column": 3}, 9),
        ("t a / 1 n/a / 2 7", {"column": "a"}, 7),
        ("t a b / 1 9 n/a / 2 7 8", {"column": "a"} | MAX, 9),
        ("t,a / -,- / 1,9 / , / 2,7 / ,", {"column": "a", "take": "sum"}, 16),
        ("t a / 1 9 / 2 7 / DATA CARD No: 5 EN 0 0 0 0", {"column": 2}, 7),
        ("t a / 1 9 / 2 7 /  / DATA CARD No: 5 EN 0 0 0 0", {"column": 2}, 7),
        ("t a b / 1 9 1 / 2 7 1 / 3 warnings issued", {"column": "a"}, 7),
        ("t a / 1 9 / 2 7 / t a / 3 8", {"column": 2} | MAX, 9),
        ("\x1b[32mt a\x1b[0m / 1 9", {"column": "a"}, 9),
        ("S / 1 5 / 2 6 /  / 3 9", {"after": "S", "column": 2} | MAX, 9),
        ("in / x p / 1 5 /  / out / x p / 1 9", {"after": "in", "column": "p"}, 5),
        (
            "max stress / 1 9 /  / stress / 1 5",
            {"after": "stress", "column": 2, "over": "all"} | MAX,
            5,
        ),
        ("  1.0  7.5 LINEAR  2.0 /   2.0  8.5         3.0", {"column": 2}, 8.5),
        ("energy.... 2.5E+02 / dissipated energy.... 0.0E+00", {"after": "energy"}, 250),
        ("p m / web 5 / rib 6 / Solved in 12.5", {"column": "m"}, 6),
        ("Step 1 mass = 3 / Final mass = 4", {"after": "mass"}, 4),
        ("mass = 3 / mass flow = 4", {"after": "mass"}, 3),
        ("mass = 3 / t = 5 s mass = 4", {"after": "mass ="}, 4),
        ("MODEL / mass / table / Total mass = 5", {"after": "mass"}, 5),
        (",Total Site Energy,41000.25,150.50", {"after": "Total Site Energy"}, 41000.25),
        ('"mass";12.5;3', {"after": "mass"}, 12.5),
        ("t a\r1 9\r2 7\r", {"column": "a"}, 7),
    ],
)
def test_an_ordinary_file_is_read_without_a_warning(read, trace, lines, table, value):
    assert read(file_of(lines), **table).number == value
    assert not trace.warnings


@pytest.mark.parametrize(
    ("text", "table", "line"),
    [
        ("t,a,b,c / 1,5,6,7 / 2,n/a,n/a,n/a / ", {"column": "a"}, 3),
        ("t,a,b / 1,5,6 / 2,, / ", {"column": "a"}, 3),
        ("step a b / 1 5 6 / 2 7 8 / 3 ERROR ERROR / ", {"column": "a"}, 4),
        ("step a b / 1 5 6 / 2 did not converge / 3 7 8 / ", {"column": "a"} | MAX, 3),
        ("step a b / 1 - - / 2 7 8 / ", {"column": "a", "take": "mean"}, 2),
        ("step a b / 1 5 6 /  / Warning: cut / 2 n/a n/a / ", {"column": "a"}, 5),
        ("part a b / web 5 6 / rib n/a n/a / ", {"column": "a"}, 3),
        ("step force / 1 5.0 / 2 6.0 / Residual 12.5 / ", {"column": "force"}, 4),
        ("t a b / 1 5.000 6.000 / 2 7.0001000.000 / ", {"column": "a"}, 3),
        ("1 5.0001000.000 2.0 / 2 7.000 6.000 3.0 / ", {"column": 3, "take": "first"}, 1),
        ("t a / 1 1.2500E+03 / 2 1.35", {"column": "a"}, 3),
        ("t a / 1 1,234.5 / ", {"column": 2}, 2),
        ("t a / b c / 1 5.5 / 0.1 0.2 / 2 6.5 / 0.3 0.4 / ", {"column": "a"}, 4),
        ("S 1 /  / S 2 / 1 5 / ", {"after": "S", "column": 2, "over": "all"} | MAX, 1),
        ("S 1 /  / S 2 / 1 5 / ", {"after": "S", "column": 2, "over": "all", "take": "first"}, 1),
        ("S 1 / 1 5 /  / S 2 /  / ", {"after": "S", "column": 2, "over": "all"} | MAX, 4),
        (BLOCKS.removesuffix("2 1.5 2.5\n"), {"column": "g"}, 6),
        ("r = 1.2500E+03 / r = 1.35", {"after": "r ="}, 2),
        ("r = 1.2500E+03 / r = 1.35", {"regex": r"r = (\S+)"}, 2),
        ("r = 1 / r = n/a / ", {"regex": r"r = ([\d.]+)"}, 2),
        ("r = **** / r = 1 / ", {"regex": r"r = ([\d.]+)"} | MAX, 1),
        ("mass = 3 / mass not computed / total mass = 4 / ", {"after": "mass"}, 2),
        ("step mass / 1 5.0 / ", {"after": "mass"}, 1),
    ],
)
def test_a_doubtful_line_that_matters_fails_with_its_file_and_line(read, text, table, line):
    with pytest.raises(SimulationError, match=rf"out\b.*line {line}\b"):
        read(text.replace(" / ", "\n"), **table)


@pytest.mark.parametrize(
    ("lines", "table", "value", "warning"),
    [
        ("mass 1 234.5", {"after": "mass"}, 1, warnings.TWO_NUMBERS),
        ("mass 1 234.5 / mass 900", {"after": "mass"} | MAX, 900, warnings.TWO_NUMBERS),
        ("Re = 3.000 e 6", {"after": "Re ="}, 3, warnings.TWO_NUMBERS),
        ("dry mass 1 / wet mass 2", {"after": "mass"}, 2, warnings.SEVERAL_LABELS),
        ("n m / 1 5 / 2 6 / Total 11", {"column": "m"}, 11, warnings.TOTAL_ROW),
        ("n m / #1 5 / 2 3", {"column": "m"} | MAX, 5, warnings.ODD_ROW),
        ("n m / 1 5 / reversed flow on outlet /  / 2 3", {"column": "m"}, 3, warnings.LATER_ROWS),
        ("n m / 1 5 / tip 9 / 3 6", {"column": "m"} | MAX, 9, warnings.ODD_ROW),
        ("S / 1 5 / 2 6 /  / 1 9", {"after": "S", "column": 2} | MAX, 6, warnings.OVER),
        ("t a / 1 5 /  / t b a / 1 2 9", {"column": "a"}, 5, warnings.OVER),
        ("S / 1 5 / strains / 1 9", {"after": "S", "column": 2}, 5, warnings.LATER_ROWS),
        ("S / web 5 / rib 6 /  / 1 9", {"after": "S", "column": 2}, 9, warnings.WHICH_TABLE),
    ],
)
def test_a_file_with_two_readings_gives_a_warning(read, trace, lines, table, value, warning):
    assert read(file_of(lines), **table).number == value
    assert list(trace.warnings) == [warning]


def test_take_all_gives_the_list_that_the_other_takes_reduce(read):
    lines = "t u\n1 2\n2 -7\n3 5\nTotal 0\n"
    assert read(lines, column="u", take="all").number == [2, -7, 5]
    assert read(lines, formula="u * t", take="all").number == [2, -14, 15]
    assert read(lines, regex=r"^\d (\S+)", take="all").number == [2, -7, 5]
    assert read("u: 2\nu: -7\nu: 5", after="u:", take="all").number == [2, -7, 5]
    assert read('{"u": [2]}', key="u", take="all").number == [2]
    assert read(SWEEP, after="stresses", column=2, take="all", over="all")[0] == [
        900,
        400,
        200,
        100,
    ]
    with pytest.raises(SimulationError, match="line 2, is inf"):
        read("u: 1\nu: Inf\nu: 0\n", after="u:", take="all")


def test_take_all_is_refused_beyond_its_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "CURVE_LENGTH", 10)
    assert read("1 2\n" * 10, column=2, take="all").number == [2] * 10
    with pytest.raises(SimulationError, match="more than 10 values"):
        read("1 2\n" * 11, column=2, take="all")


def test_tables_are_read_across_blocks(read, monkeypatch):
    monkeypatch.setattr(scanning, "_BLOCK", 101)
    monkeypatch.setattr(scanning, "_OVERLAP", 40)
    text = "".join(f"stresses\r\n1 {2 * n}\r\n2 {2 * n + 1}\r\n\r\n" for n in range(100))
    assert read(text, after="stresses", column=2, take="all", over="all")[0] == list(range(200))
    assert read(text, after="stresses", column=2) == (199, "out, line 399")


def test_generated_outputs_give_the_right_value_a_warning_or_a_failure(tmp_path, monkeypatch):
    benchmarks = Path(__file__).parents[2] / "benchmarks"
    monkeypatch.syspath_prepend(benchmarks)
    script = runpy.run_path(str(benchmarks / "outputs.py"))
    ordinary, counts = {kind.__name__ for kind in script["ORDINARY"]}, Counter()
    for case in map(script["generate"], range(950)):
        outcome = script["outcome"](case, tmp_path)
        counts[outcome] += case.kind in ordinary
        # docs/outputs.md lists the two kinds of damage that the text does not always show.
        assert outcome != "wrong" or case.kind in ("wrapped_headers", "unfinished_last_line"), case
    assert counts["right"] >= 0.98 * counts.total()


GNUCAP = """#Freq       vm(b)      vdb(b)
 100.       0.99803   -0.017112
 1.K        0.84673   -1.4451
 1.Meg      0.0015915 -55.964
 10.Meg     159.15u   -75.964
fall= -432.9u
"""


@pytest.mark.parametrize("block", [2**22, 37, 41, 43])
def test_spice_suffixes_are_read_on_request_wherever_a_block_ends(read, trace, monkeypatch, block):
    monkeypatch.setattr(scanning, "_BLOCK", block)
    for way, value in [
        ({"column": "Freq", "take": "all"}, [100, 1e3, 1e6, 1e7]),
        ({"column": "vm(b)", "take": "min"}, 159.15e-6),
        ({"after": "fall"}, -432.9e-6),
        ({"regex": r"fall= (\S+)"}, -432.9e-6),
    ]:
        assert read(GNUCAP, spice_suffixes=True, **way).number == value and not trace.warnings
        with pytest.raises(SimulationError, match="spice_suffixes = true"):
            read(GNUCAP, **way)


@pytest.mark.parametrize("cell", ["1.5M", "1.5uA", "1.5F"])
def test_a_suffix_that_may_mean_something_else_is_refused(read, cell):
    with pytest.raises(SimulationError, match="not a number"):
        read(f"y = {cell}\n", after="y", spice_suffixes=True)


@pytest.mark.parametrize(
    "table", [{"after": "y", "spice_suffixes": "yes"}, {"key": "y", "spice_suffixes": True}]
)
def test_spice_suffixes_is_a_flag_for_text(read, table):
    with pytest.raises(InputError, match="spice_suffixes"):
        read("", **table)
