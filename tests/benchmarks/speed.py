"""Times beside the peers', and the targets for their ratios."""

import matplotlib.pyplot as plt

from .contenders import Contender, dsytrd, householder
from .report import figure, table
from .timing import race, spectra

SHAPES = {
    "1 × 1000": (1000,),
    "1 × 4000": (4000,),
    "4096 × 32": (4096, 32),
    "256 × 128": (256, 128),
}
TARGETS = {  # times as fast, by shape
    ("NumPy with Numba", "LAPACK"): (35, 250, 30, 30),
    ("NumPy with Numba", "scalar loop"): (5, 7, 8, 10),
    ("NumPy alone", "LAPACK"): (None, 8, 3, 3),
    ("JAX under `jit`", "LAPACK"): (4, 20, 3, 3),
    ("PyTorch with Numba", "NumPy with Numba"): (0.8, 0.8, 0.8, 0.8),
    ("JAX gradient", "matfree gradient"): (60, None, 6, 15),
    ("PyTorch gradient", "matfree gradient"): (200, None, 50, 100),
}


def side_by_side(bands, gradients):
    columns = [
        race(bands, x) | (race(gradients, x) if x.shape[-1] <= 1000 else {})
        for x in (spectra(*shape) for shape in SHAPES.values())
    ]
    times = [
        [name, *(figure(1e3 * column[name]) if name in column else "" for column in columns)]
        for name in bands | gradients
    ]
    for column in columns:
        column["LAPACK"] = min(column["SciPy `dsytrd`"], column["JAX `tridiagonal`"])

    def cell(ours, peer, column, target):
        if ours not in column:
            return ""
        ratio = column[peer] / column[ours]
        if target is None:
            return figure(ratio)
        return f"{figure(ratio)} ({target}{', **missed**' if ratio < target else ''})"

    ratios = [
        [*pair, *(cell(*pair, *goal) for goal in zip(columns, targets, strict=True))]
        for pair, targets in TARGETS.items()
    ]
    return {
        "times": table(["ms", *SHAPES], times),
        "ratios": table(["Times as fast (target)", "as", *SHAPES], ratios),
    }


def beside_dsytrd(bands):
    rows = []
    for label, contender, n, target in [
        ("One small call, with Numba", bands["NumPy with Numba"], 16, 2),
        ('`method="householder"` on NumPy', Contender(householder), 2000, 3),
    ]:
        ours, peer = race({"ours": contender, "peer": Contender(dsytrd)}, spectra(n)).values()
        verdict = f"{target}{', **missed**' if ours > target * peer else ''}"
        rows.append([label, n, *map(figure, (1e3 * ours, 1e3 * peer, ours / peer)), verdict])
    return {"dsytrd": table(["", "n", "ms", "`dsytrd`, ms", "Times as long", "At most"], rows)}


def plot(bands, path):
    orders = [8, 32, 128, 512, 2048]
    races = [race(bands, spectra(n)) for n in orders]
    _, axes = plt.subplots(figsize=(8, 4.8), layout="constrained")
    for i, name in enumerate(bands):
        seconds = [times[name] for times in races if name in times]
        style = "o-" if i < 4 else "x--"  # ours come first
        axes.loglog(orders[: len(seconds)], seconds, style, label=name.replace("`", ""))
    axes.set(
        xlabel="n", ylabel="seconds for one matrix", title="diag2trid (solid) and its peers"
    )
    axes.grid(alpha=0.3)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    plt.savefig(path, dpi=110)
