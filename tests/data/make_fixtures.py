"""Write the fixtures of a new format version: python make_fixtures.py format-N.

Those of a released version are never written again.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from toys import NAMES, make, simulate

from asktell import Study

folder = Path(__file__).with_name(sys.argv[1])
folder.mkdir()
for name in NAMES:
    opt = make(name, budget=40)
    known = {"web": 3, "gap": 1, "ribs": 5, "alloy": "Ti"}
    for id_ in range(1, 25):
        if id_ == 10:
            opt.add(known, simulate(known) | {"solver": "toy"})
            continue
        [candidate] = opt.ask(1)
        if id_ == 2:
            opt.fail(id_, "diverged")
        elif id_ == 3:
            opt.cancel(id_)
        elif id_ < 23:
            opt.tell(id_, simulate(candidate.params) | {"solver": "toy"})
    opt.enqueue({"web": 2, "gap": 2, "ribs": 4, "alloy": "007"})
    opt.save(folder / f"{name}.msgpack")
    if name == "ar-moea":
        Study.create(folder / "study.sqlite", opt).close()
