"""The paper's four experiments: `python -m bench.paper` checks its claims and draws the figures."""

import argparse
from pathlib import Path

import numpy as np

import freshcycle as fc
from tests.made_up import make

from .timing import heading, row

CLOSE = 0.02  # our reading of "close" and "near"
WELL_BELOW = 0.10  # and of "well below" and "far below"


def _sams_variants(system):
    return {
        "SAMS-1": fc.sams(system, [0], 1),
        "SAMS-2": fc.sams(system, iterations=1),
        "SAMS-3": fc.sams(system),
        "design": fc.design(system),
    }


def _ages(system, schedulers):
    return {name: s.system_aoi for name, s in schedulers.items()} | {
        "bound": fc.lower_bound(system)
    }


def lossless(s3):
    system = fc.System([25, 5, 1], [5, 2.5, s3])
    found = _sams_variants(system)
    found["insertion search"] = fc.baselines.insertion_search(system, len(found["SAMS-3"]))
    found["P-GAW*"] = fc.baselines.probabilistic(system)
    found["round robin"] = fc.baselines.round_robin(system)
    return _ages(system, found)


def lossy(w3):
    system = fc.System([2, 5, w3], [10, 1, 1], 0, [0.1, 0.5, 0.95])
    found = _sams_variants(system)
    found["insertion search"] = fc.baselines.insertion_search(system, 75)
    found["P-GAW*"] = fc.baselines.probabilistic(system)
    return _ages(system, found)


def hundred(seed):
    system = make("slotted", 100, seed)
    return _ages(
        system, _sams_variants(system) | {"Eywa-style": fc.baselines.almost_uniform(system)}
    )


def peak(w3):
    system = fc.System([2, 5, w3], [10, 1, 1], 1, [0.1, 0.5, 0.6])
    found = {
        "SPMS": fc.spms(system, 2),
        "P-GAW*": fc.baselines.probabilistic(system, "paoi"),
        "design": fc.design(system, objective="paoi"),
    }
    peaks = {f"{name}, peak": s.system_paoi for name, s in found.items()}
    return _ages(system, found) | peaks | {"bound, peak": fc.lower_bound(system, "paoi")}


_CURVES = [
    "design",
    "SAMS-1",
    "SAMS-2",
    "SAMS-3",
    "insertion search",
    "P-GAW*",
    "round robin",
    "Eywa-style",
    "SPMS",
]
POINTS = range(1, 21)
EXPERIMENTS = {
    lossless: "Service time of source 3",
    lossy: "Weight of source 3",
    hundred: "Random system",
    peak: "Weight of source 3",
}
# Each claim: in this experiment, the first curve over the second is at most this, at every point.
CLAIMS = [
    *(
        (experiment, better, worse, 1 + 1e-12)
        for experiment in (lossless, lossy, hundred)
        for better, worse in (("SAMS-3", "SAMS-2"), ("SAMS-2", "SAMS-1"))
    ),
    *((experiment, "SAMS-3", "insertion search", 1 + CLOSE) for experiment in (lossless, lossy)),
    *(
        (experiment, method, "P-GAW*", 1 - WELL_BELOW)
        for experiment in (lossless, lossy)
        for method in ("SAMS-3", "insertion search")
    ),
    *((hundred, method, "Eywa-style", 1) for method in ("SAMS-1", "SAMS-2", "SAMS-3")),
    (peak, "SPMS, peak", "P-GAW*, peak", 1 + CLOSE),
    (peak, "SPMS", "P-GAW*", 1 - WELL_BELOW),
]


def curves(experiment):
    points = [experiment(x) for x in POINTS]
    return {name: np.array([point[name] for point in points]) for name in points[0]}


def _draw(experiment, results, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    for name, values in results.items():
        label = name.removesuffix(", peak")
        style = _style(label, joined=experiment is not hundred)
        (left if label == name else right).plot(POINTS, values, label=label, **style)
        if experiment is not peak and name not in ("bound", "P-GAW*", "round robin"):
            right.plot(POINTS, 100 * (values / results["bound"] - 1), **style)
    left.set_ylabel("System AoI")
    right.set_ylabel("System peak AoI" if experiment is peak else "Above the bound (%)")
    for ax in (left, right):
        ax.set(xlabel=EXPERIMENTS[experiment], xticks=[1, 5, 10, 15, 20])
    figure.legend(*left.get_legend_handles_labels(), loc="outside right upper", frameon=False)
    figure.savefig(path, dpi=90)


def _style(name, joined):
    if name == "bound":
        return {
            "color": "black",
            "linestyle": "--" if joined else "",
            "marker": "" if joined else "_",
        }
    index = _CURVES.index(name)
    marker = "o^v<xsD+>"[index]
    return {"color": f"C{index}", "marker": marker, "markersize": 4, "linewidth": float(joined)}


def main():
    parser = argparse.ArgumentParser(prog="python -m bench.paper", description=__doc__)
    parser.add_argument("--figures", type=Path, default=Path("docs/figures"), metavar="FOLDER")
    folder = parser.parse_args().figures
    folder.mkdir(parents=True, exist_ok=True)
    results = {experiment: curves(experiment) for experiment in EXPERIMENTS}
    for experiment, found in results.items():
        _draw(experiment, found, folder / f"paper-{experiment.__name__}.png")

    heading("The paper's claims", "experiment", "ratio", "claimed at most", "measured", "holds at")
    for experiment, first, second, limit in CLAIMS:
        ratios = results[experiment][first] / results[experiment][second]
        measured = f"{ratios.min():.4f} to {ratios.max():.4f}"
        holds = f"{np.sum(ratios <= limit)} of {len(POINTS)}"
        row(experiment.__name__, f"{first} / {second}", f"{limit:.2f}", measured, holds)


if __name__ == "__main__":
    main()
