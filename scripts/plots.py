"""Logarithmic line plots for the scripts. Needs matplotlib (Debian: python3-matplotlib)."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

try:
    from matplotlib.figure import Figure
except ImportError:
    sys.exit("this script needs matplotlib: install python3-matplotlib, or pip install matplotlib")

# A title, the axes' titles, and named lines of points.
Panel = tuple[str, str, str, Mapping[str, Sequence[tuple[float, float]]]]


def save(path: Path, panels: Sequence[Panel]) -> None:
    """Panels side by side. Lines whose names start with "paper" or "ideal" are dashed."""
    figure = Figure(figsize=(4.6 * len(panels), 3.8), layout="constrained")
    for index, (title, x_title, y_title, lines) in enumerate(panels):
        axes = figure.add_subplot(1, len(panels), index + 1)
        for name, points in lines.items():
            style = "x--" if name.startswith(("paper", "ideal")) else "o-"
            axes.loglog([x for x, _ in points], [y for _, y in points], style, label=name, markersize=4)
        axes.set(title=title, xlabel=x_title, ylabel=y_title)
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        axes.grid(alpha=0.3)
        axes.legend(fontsize=8)
    figure.savefig(path, dpi=90)
