"""The learning curve, as CSV and as a picture."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from orbench.support.files import atomic_file, write_atomically

Curve = Sequence[Mapping[str, float]]


def write_curve(path: Path, curve: Curve) -> None:
    rows = [
        ",".join(curve[0]),
        *(",".join(f"{value:.8g}" for value in point.values()) for point in curve),
    ]
    write_atomically(path, "\n".join(rows) + "\n")


def plot_curve(path: Path, curve: Curve, title: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.5), layout="constrained")
    axes = figure.subplots()
    best = max(curve, key=lambda point: point["share"])
    axes.plot(
        [point["episodes"] for point in curve], [point["served"] for point in curve], marker="."
    )
    axes.plot(best["episodes"], best["served"], "*", markersize=12, label="kept")
    axes.set(xlabel="training episodes", ylabel="served on validation scenarios")
    axes.set_title(title, parse_math=False)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    with atomic_file(path) as file:
        figure.savefig(file, format="png", dpi=130)
