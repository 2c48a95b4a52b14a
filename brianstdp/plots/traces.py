"""Memory traces and accuracy against age."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .. import theory
from .._errors import ConvergenceError, ParameterError
from ..model import Model, rounded
from ..results import summary
from . import style

_AGE = "age of the pair (episodes)"
_LINES = {
    "diffusion": ("theory", "-"),
    "refined": ("refined theory", "--"),
    "rate": ("theory, rates only", ":"),
}
_ROLES = ((1, "cue to target", style.BLUE, "o"), (0, "cue to non-target", style.ORANGE, "s"))
Source = xr.Dataset | Model


def _gather(source: Source, methods: Sequence[str]) -> tuple[xr.Dataset | None, dict[str, Any]]:
    """About 25 simulated ages, if there is a simulation, and each theory that applies."""
    if isinstance(source, Model):
        model, curves, max_age = source, None, None
    else:
        if getattr(source, "attrs", {}).get("kind") != "summary":
            source = summary(source)
        model = rounded(Model.loads(source.attrs["model"]))
        max_age = int(source.accuracy.notnull().sum()) - 1
        curves = source.isel(age=slice(0, max_age + 1, max(1, max_age // 25)))
    predictions = {}
    for method in methods:
        try:
            predictions[method] = theory.memory(model, method=method, max_age=max_age)
        except (ParameterError, ConvergenceError):
            if curves is None and method == "diffusion":
                raise
    return curves, predictions


def _traces(source: Source, ax: Axes | None, name: str, label: str) -> Axes:
    ax = style.axes(ax)
    curves, predictions = _gather(
        source, ["diffusion"] + ([] if isinstance(source, Model) else ["refined"])
    )
    for target, role, colour, marker in _ROLES:
        if curves is not None:
            at = curves.sel(target=target)
            style.points(ax, at.age, at[name], at[f"{name}_error"], colour, role, fmt=marker)
        for method, prediction in predictions.items():
            theory_name, line = _LINES[method]
            legend = role if curves is None else theory_name if target else None
            shade = colour if curves is None else "black"
            ax.plot(
                getattr(prediction, name)[:, target], line, color=shade, linewidth=1, label=legend
            )
    ax.ticklabel_format(axis="y", scilimits=(-3, 3), useMathText=True)
    return style.finish(ax, _AGE, label)


def trace_mean(source: Source, ax: Axes | None = None) -> Axes:
    """The mean weight from a pair's cue against the pair's age.

    ``source`` is a result of `train` or its `summary`, or a `Model` for the theory alone.
    """
    return _traces(source, ax, "trace_mean", f"mean weight ({style.WEIGHT})")


def trace_variance(source: Source, ax: Axes | None = None) -> Axes:
    """The variance of the weights from a pair's cue; ``source`` as for `trace_mean`."""
    return _traces(source, ax, "trace_variance", r"weight variance ($v_\mathrm{unit}^2$)")


def accuracy(source: Source, ax: Axes | None = None) -> Axes:
    """The accuracy of recall, with each theory that applies; ``source`` as for `trace_mean`."""
    ax = style.axes(ax)
    curves, predictions = _gather(source, list(_LINES))
    if curves is not None:
        style.points(
            ax, curves.age, curves.accuracy, curves.accuracy_error, style.GREEN, "simulation"
        )
    for method, prediction in predictions.items():
        label, line = _LINES[method]
        ax.plot(prediction.accuracy, line, color="black", linewidth=1, label=label)
    ax.axhline(0.5, color="0.8", linewidth=0.8, zorder=0)
    ax.set_ylim(0, 1.03)
    return style.finish(ax, _AGE, "accuracy of recall")


def memory(source: Source, axes: Sequence[Axes] | None = None) -> np.ndarray:
    """`trace_mean`, `trace_variance` and `accuracy` side by side, on three axes."""
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(1, 3, figsize=(12, 3.6), layout="constrained")[1]
    if len(axes) != 3:
        raise ParameterError(f"axes must hold three axes, got {len(axes)}.")
    if isinstance(source, xr.Dataset) and source.attrs.get("kind") == "train":
        source = summary(source)
    plots = (trace_mean, trace_variance, accuracy)
    return np.array([plot(source, ax) for plot, ax in zip(plots, axes, strict=True)])
