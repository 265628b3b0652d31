"""A stand-in for a flow solver: reads params.json and writes results.json.

The response surfaces of a rocket injector are those of Goel et al. (2007), as Tanabe and
Ishibuchi (2020) give them. It needs no package, not even asktell.
"""

import json
from math import prod
from pathlib import Path

# Each term is a product of the variables that its letters name.
SURFACES = {
    "face_temperature": """
        0.692  0.477a -0.687b -0.080c -0.0650d -0.167aa 0.0796bb 0.0877cc 0.0184dd
        -0.0129ab -0.0634ac -0.0521ad -0.0257bc 0.00156bd 0.00198cd""",
    "combustion_length": """
        0.153 -0.322a 0.396b 0.424c 0.0226d 0.175aa -0.0701bb 0.0150cc 0.0192dd
        0.0185ab -0.251ac 0.0134ad 0.179bc 0.0296bd 0.0752cd""",
    "tip_temperature": """
        0.370 -0.205a 0.0307b 0.108c 1.019d -0.135aa 0.0998bb -0.226cc -0.423dd
        0.0141ab 0.208ac 0.353ad -0.0301bc -0.0497cd
        0.202aab -0.281aac -0.342abb -0.245bbc 0.281bcc -0.184add -0.281abc""",
}
LETTERS = {"a": "flow_angle", "b": "hydrogen_area", "c": "oxygen_area", "d": "tip_thickness"}


def value(term, params):
    return float(term.rstrip("abcd")) * prod(params[LETTERS[x]] for x in term if x in LETTERS)


params = json.loads(Path("params.json").read_text())
results = {name: sum(value(t, params) for t in terms.split()) for name, terms in SURFACES.items()}
Path("results.json").write_text(json.dumps(results))
