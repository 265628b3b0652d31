"""Mesh one rib's strip of the hatch cover, solve it with CalculiX, and write results.json.

The cover rests on its two short edges. Its ribs are alike and evenly spaced, so symmetry leaves
half the span of half a rib, with the plate up to the middle of the bay. The mesh is of 20-node
bricks: x runs along the span, y across it, and z up from the plate's underside.
"""

import itertools
import json
import subprocess
from pathlib import Path

SPAN, WIDTH, PRESSURE = 2000.0, 1000.0, 0.025
ALLOYS = {"steel": (210_000.0, 0.3, 7.85e-6), "aluminium": (70_000.0, 0.33, 2.7e-6)}
"""Young's modulus, Poisson's ratio and density."""
ALONG, ACROSS, DOWN = 12, 4, 3

_RING = [(0, 0), (2, 0), (2, 2), (0, 2)]
_SIDES = [(1, 0), (2, 1), (1, 2), (0, 1)]
BRICK = [
    (i, j, k)
    for square, k in ((_RING, 0), (_RING, 2), (_SIDES, 0), (_SIDES, 2), (_RING, 1))
    for i, j in square
]
"""The nodes of a C3D20R element in CalculiX's order, in half element lengths."""


def ticks(start, end, elements):
    return [start + (end - start) * step / (2 * elements) for step in range(2 * elements + 1)]


def deck(p):
    xs = ticks(0, SPAN / 2, ALONG)
    ys = (
        ticks(0, p["rib_width"] / 2, 1)
        + ticks(p["rib_width"] / 2, WIDTH / p["ribs"] / 2, ACROSS)[1:]
    )
    zs = ticks(-p["rib_height"], 0, DOWN) + ticks(0, p["plate"], 1)[1:]
    cells = itertools.product(range(ALONG), range(ACROSS + 1), range(DOWN + 1))
    cells = [(i, j, k) for i, j, k in cells if j == 0 or k == DOWN]
    nodes, elements = {}, []
    for number, (i, j, k) in enumerate(cells, 1):
        corners = [(2 * i + a, 2 * j + b, 2 * k + c) for a, b, c in BRICK]
        ids = [str(nodes.setdefault(corner, len(nodes) + 1)) for corner in corners]
        elements += [f"{number}, {', '.join(ids[:10])},", ", ".join(ids[10:])]
    modulus, poisson, _ = ALLOYS[p["alloy"]]
    lines = [
        "*NODE, NSET=NALL",
        *(f"{n}, {xs[i]:.8g}, {ys[j]:.8g}, {zs[k]:.8g}" for (i, j, k), n in nodes.items()),
        "*ELEMENT, TYPE=C3D20R, ELSET=EALL",
        *elements,
        f"*MATERIAL, NAME=ALLOY\n*ELASTIC\n{modulus}, {poisson}",
        "*SOLID SECTION, ELSET=EALL, MATERIAL=ALLOY\n*BOUNDARY",
        *(f"{n}, 3" for (i, _, _), n in nodes.items() if i == 0),
        *(f"{n}, 1" for (i, _, _), n in nodes.items() if i == len(xs) - 1),
        *(f"{n}, 2" for (_, j, _), n in nodes.items() if j in (0, len(ys) - 1)),
        "*STEP\n*STATIC\n*DLOAD",
        *(f"{n}, P2, {PRESSURE}" for n, (_, _, k) in enumerate(cells, 1) if k == DOWN),
        "*NODE PRINT, NSET=NALL\nU\n*EL PRINT, ELSET=EALL\nS\n*END STEP",
    ]
    return "\n".join(lines) + "\n"


def von_mises(xx, yy, zz, *shear):
    normal = (xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2
    return (normal / 2 + 3 * sum(s * s for s in shear)) ** 0.5


def main():
    p = json.loads(Path("params.json").read_text())
    Path("cover.inp").write_text(deck(p))
    subprocess.run(["ccx", "cover"], check=True)
    lines = [line.split() for line in Path("cover.dat").read_text().splitlines()]
    rows = [list(map(float, line)) for line in lines if line and line[0].isdigit()]
    section = WIDTH * p["plate"] + p["ribs"] * p["rib_width"] * p["rib_height"]
    results = {
        "mass": SPAN * section * ALLOYS[p["alloy"]][2],
        "deflection": max(-row[3] for row in rows if len(row) == 4),
        "stress": max(von_mises(*row[2:]) for row in rows if len(row) == 8),
    }
    Path("results.json").write_text(json.dumps(results))


if __name__ == "__main__":
    main()
