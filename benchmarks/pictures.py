"""Draw docs/pictures/fronts.png: a final population of each paper's algorithm, from one seed."""

import matplotlib.pyplot as plt
from published import HERE, outcomes, parser, read_rows, reference_front
from reproduce import trials

SHOWN = {
    "ar-moea": "idtlz1",
    "moea-crl": "maf3",
    "moead-amr": "rocket-injector",
    "maoeadra": "dtlz5",
}

if __name__ == "__main__":
    rows = [
        next(r for r in read_rows() if (r["algorithm"], r["problem"], r["n_obj"]) == (*pair, "3"))
        for pair in SHOWN.items()
    ]
    done = outcomes([trials(row)[0] for row in rows], parser(__doc__).parse_args())
    figure, panels = plt.subplots(1, 4, figsize=(14, 3.6), subplot_kw={"projection": "3d"})
    for panel, row in zip(panels, rows, strict=True):
        front = reference_front(row["paper"], row["problem"], 3)
        panel.plot(*front.T, ",", color="#aab2bd")
        panel.plot(*done[trials(row)[0]].T, ".", color="#1768ac", markersize=5)
        panel.set_title(f"{row['algorithm']} on {row['problem']}")
        panel.view_init(25, 40)
        panel.locator_params(nbins=3)
    figure.savefig(HERE.parent / "docs/pictures/fronts.png", dpi=80, bbox_inches="tight")
