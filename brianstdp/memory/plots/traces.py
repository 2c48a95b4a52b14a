"""Memory traces and accuracy against age."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..._errors import ParameterError
from ...plots import style
from ..model import Model
from ..results.selection import require
from .sources import AgeCurves, gather

THREE_PANELS = (12, 3.6)  # inches


class _TheoryLine(NamedTuple):
    label: str
    dashes: str


class _Role(NamedTuple):
    """The synapses from a pair's cue onto one kind of neuron."""

    target: int  # the label on the ``target`` axis
    label: str
    colour: str
    marker: str


_LINES = {
    "diffusion": _TheoryLine("theory", "-"),
    "refined": _TheoryLine("refined theory", "--"),
    "rate": _TheoryLine("theory, rates only", ":"),
    "langevin": _TheoryLine("Langevin theory", "-."),
}
_ROLES = (
    _Role(1, "cue to target", style.BLUE, "o"),
    _Role(0, "cue to non-target", style.ORANGE, "s"),
)
_AGE_LABEL = "age of the pair (episodes)"
_TRACE_LABELS = {
    "trace_mean": f"mean weight ({style.WEIGHT})",
    "trace_variance": f"weight variance ({style.SYMBOLS['v_unit**2']})",
}


def trace_mean(
    source: xr.Dataset | Model, ax: Axes | None = None, *, method: str | None = None
) -> Axes:
    """The mean weight from a pair's cue, onto targets and onto the others, against the pair's age.

    Parameters
    ----------
    source : xarray.Dataset or Model
        A result of `train` or its `summary`, or a `Model` for the theory alone.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.
    method : str, optional
        One theory of `theory.memory`. By default the paper's and its variants are drawn where they
        apply, and ``"langevin"`` where the paper's does not or is in doubt. Only ``"langevin"``
        follows the ``patterns`` that a result of `train` was given.

    Returns
    -------
    matplotlib.axes.Axes
        With the weight in ``v_unit``, against the age in episodes.
    """
    return _draw_traces(gather(source, method, ["refined"]), ax, "trace_mean")


def trace_variance(
    source: xr.Dataset | Model, ax: Axes | None = None, *, method: str | None = None
) -> Axes:
    """The variance of the weights from a pair's cue, onto targets and onto the others.

    Parameters
    ----------
    source : xarray.Dataset or Model
        A result of `train` or its `summary`, or a `Model` for the theory alone.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.
    method : str, optional
        One theory of `theory.memory`. By default the paper's and its variants are drawn where they
        apply, and ``"langevin"`` where the paper's does not or is in doubt. Only ``"langevin"``
        follows the ``patterns`` that a result of `train` was given.

    Returns
    -------
    matplotlib.axes.Axes
        With the variance in ``v_unit**2``, against the pair's age in episodes.
    """
    return _draw_traces(gather(source, method, ["refined"]), ax, "trace_variance")


def accuracy(
    source: xr.Dataset | Model, ax: Axes | None = None, *, method: str | None = None
) -> Axes:
    """The accuracy of recall: the share of the targets among the most strongly driven neurons.

    Parameters
    ----------
    source : xarray.Dataset or Model
        A result of `train` or its `summary`, or a `Model` for the theory alone.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.
    method : str, optional
        One theory of `theory.memory`. By default the paper's and its variants are drawn where they
        apply, and ``"langevin"`` where the paper's does not or is in doubt. Only ``"langevin"``
        follows the ``patterns`` that a result of `train` was given.

    Returns
    -------
    matplotlib.axes.Axes
        With the accuracy against the pair's age in episodes. It crosses the grey line at the
        capacity.
    """
    return _draw_accuracy(gather(source, method, ["refined", "rate"]), ax)


def memory(
    source: xr.Dataset | Model, axes: Sequence[Axes] | None = None, *, method: str | None = None
) -> np.ndarray:
    """`trace_mean`, `trace_variance` and `accuracy` side by side.

    Parameters
    ----------
    source : xarray.Dataset or Model
        A result of `train` or its `summary`, or a `Model` for the theory alone.
    axes : sequence of three matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.
    method : str, optional
        One theory of `theory.memory`. By default the paper's and its variants are drawn where they
        apply, and ``"langevin"`` where the paper's does not or is in doubt. Only ``"langevin"``
        follows the ``patterns`` that a result of `train` was given.

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        The three axes, in that order.

    Examples
    --------
    >>> import brianstdp as bs
    >>> mean, variance, recall = bs.plots.memory(bs.Model(), method="diffusion")
    >>> recall.get_ylabel()
    'accuracy of recall'
    """
    if axes is not None and len(axes) != 3:
        raise ParameterError(f"axes must hold three axes, got {len(axes)}.")
    curves = gather(source, method, ["refined", "rate"])
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(1, 3, figsize=THREE_PANELS, layout="constrained")[1]
    panels = [
        _draw_traces(curves, axes[0], "trace_mean"),
        _draw_traces(curves, axes[1], "trace_variance"),
        _draw_accuracy(curves, axes[2]),
    ]
    return np.array(panels)


def _draw_traces(curves: AgeCurves, ax: Axes | None, name: str) -> Axes:
    ax = style.axes(ax)
    simulated = curves.simulated
    if simulated is not None:
        require(simulated, "The plot", [name, "target"])
    # The variants of the paper's theory would crowd the plot, unless they are all there is.
    left_out = ("rate", "refined") if simulated is None else ("rate",)
    methods = [method for method in curves.predicted if method not in left_out]
    methods = methods or list(curves.predicted)

    for role in _ROLES:
        if simulated is not None and role.target in simulated.target:
            of_role = simulated.sel(target=role.target)
            _draw_simulated(ax, of_role, name, role.colour, role.label, role.marker)
        for method in methods:
            line = _LINES[method]
            # The legend names each theory once, and each role by its points or its first line.
            label = line.label if role.target else None
            if simulated is None and method == methods[0]:
                label = role.label
            colour = role.colour if simulated is None else "black"
            values = getattr(curves.predicted[method], name)[curves.ages, role.target]
            ax.plot(values, line.dashes, color=colour, linewidth=1, label=label)
    ax.ticklabel_format(axis="y", scilimits=(-3, 3), useMathText=True)
    return style.finish(ax, _AGE_LABEL, _TRACE_LABELS[name])


def _draw_accuracy(curves: AgeCurves, ax: Axes | None) -> Axes:
    ax = style.axes(ax)
    if curves.simulated is not None:
        _draw_simulated(ax, curves.simulated, "accuracy", style.GREEN, "simulation", "o")
    for method, prediction in curves.predicted.items():
        line = _LINES[method]
        values = prediction.accuracy[curves.ages]
        ax.plot(values, line.dashes, color="black", linewidth=1, label=line.label)
    ax.axhline(0.5, color="0.8", linewidth=0.8, zorder=0)  # which defines the capacity
    ax.set_ylim(0, 1.03)
    return style.finish(ax, _AGE_LABEL, "accuracy of recall")


def _draw_simulated(
    ax: Axes, averages: xr.Dataset, name: str, colour: str, label: str, marker: str
) -> None:
    require(averages, "The plot", [name])
    errors = averages.get(f"{name}_error")
    style.points(ax, averages.age, averages[name], errors, colour, label, fmt=marker)
