"""What all plots share."""

import io
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .._files import write_bytes

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
SYMBOLS = {
    "tau_m": r"$\tau_m$",
    "1/tau_m": r"$1/\tau_m$",
    "v_unit": r"$v_\mathrm{unit}$",
    "v_unit**2": r"$v_\mathrm{unit}^2$",
}
TIME, WEIGHT = SYMBOLS["tau_m"], SYMBOLS["v_unit"]
_DOTS_PER_INCH = 120


def axes(ax: Axes | None) -> Axes:
    """``ax``, or the axes of a new figure."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(5, 3.6), layout="constrained")[1]
    return ax


def points(
    ax: Axes,
    x: ArrayLike,
    y: ArrayLike,
    error: ArrayLike | None,
    colour: str,
    label: str | None,
    **style: Any,
) -> None:
    """Simulated values with their standard errors."""
    usual: dict[str, Any] = {"fmt": "o", "markersize": 3.5, "elinewidth": 1, "capsize": 1.5}
    ax.errorbar(x, y, error, color=colour, label=label, **usual | style)


def finish(ax: Axes, x: str, y: str) -> Axes:
    """Label the axes and add the legend."""
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small")
    return ax


def write_png(figure: Figure, path: Path) -> None:
    """Replace a picture, whole or not at all."""
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=_DOTS_PER_INCH)
    write_bytes(path, picture.getvalue())
