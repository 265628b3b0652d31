import math
import re

import numpy as np
import pytest

from asktell import InputError, SimulationError
from asktell.simulation import scanning
from asktell.simulation.outputs import Output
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
def read(tmp_path):
    def read(text, **table):
        (tmp_path / "out").write_bytes(text if isinstance(text, bytes) else text.encode())
        return Output({"file": "out", **table}).read("y", Source(tmp_path, "out"))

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
