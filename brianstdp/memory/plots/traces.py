"""Memory traces and accuracy against age."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..._errors import ConvergenceError, ParameterError
from ...plots import style
from ...results.storage import check_attributes
from ..model import Model, rounded
from ..results import report
from ..results.report import SAMPLED, last_age
from ..results.selection import arranged, require
from ..results.summarise import summary
from ..theory.forgetting import Memory, default_method, predict_memory

_AGE = "age of the pair (episodes)"
_LINES = {
    "diffusion": ("theory", "-"),
    "refined": ("refined theory", "--"),
    "rate": ("theory, rates only", ":"),
    "langevin": ("Langevin theory", "-."),
}
_ROLES = ((1, "cue to target", style.BLUE, "o"), (0, "cue to non-target", style.ORANGE, "s"))
_PATTERNS = ("cue_pattern", "target_pattern")
Source = xr.Dataset | Model


class _Curves(NamedTuple):
    """About 25 simulated ages, if there is a simulation, and each theory that applies."""

    simulated: xr.Dataset | None
    predicted: dict[str, Memory]
    ages: slice  # of the predictions


def _gather(source: Source, method: str | None, others: Sequence[str]) -> _Curves:
    """``others`` are the theories to draw beside the paper's, unless a ``method`` is chosen."""
    report.check_method(method)
    patterns = None
    if isinstance(source, Model):
        model, curves, max_age = source, None, None
    else:
        if getattr(source, "attrs", {}).get("kind") != "summary":
            source, patterns = summary(source), _own_patterns(source)
        check_attributes(source, "model")
        require(source, "The plot", ["age"])
        source = source.expand_dims(
            [x for x in ("age", "target") if x in source.coords and x not in source.dims]
        )
        model, max_age = rounded(Model.loads(source.attrs["model"])), last_age(source)
        curves = source.sortby("age").sel(age=slice(None, max_age))
        curves = curves.thin(age=max(1, (curves.sizes["age"] - 1) // 25))
    first = method or default_method(model)
    methods, predicted = [first, *(others if method is None and first == "diffusion" else ())], {}
    for name in methods:
        try:
            if name == SAMPLED and patterns is not None:
                predicted[name] = predict_memory(model, name, patterns=patterns)
            else:
                predicted[name] = report.predicted(model, name, max_age)
        except (ParameterError, ConvergenceError):
            if name == first and (curves is None or method is not None):
                raise
        else:
            if name == first and method is None and predicted[name].caveat:
                methods.append(SAMPLED)
    return _Curves(curves, predicted, slice(None if max_age is None else max_age + 1))


def _own_patterns(result: xr.Dataset) -> tuple[np.ndarray, np.ndarray] | None:
    """Those of the first trial, if the user gave them."""
    if result.attrs.get("patterns") != "given" or not set(_PATTERNS) <= set(result.data_vars):
        return None
    first = arranged(result, _PATTERNS).isel(trial=0)
    return first.cue_pattern.to_numpy() == 1, first.target_pattern.to_numpy() == 1


def _simulated(
    ax: Axes, curves: xr.Dataset, name: str, colour: str, label: str, marker: str
) -> None:
    require(curves, "The plot", [name])
    style.points(
        ax, curves.age, curves[name], curves.get(f"{name}_error"), colour, label, fmt=marker
    )


def _traces(found: _Curves, ax: Axes | None, name: str) -> Axes:
    ax, curves = style.axes(ax), found.simulated
    left_out = ("rate", "refined") if curves is None else ("rate",)
    predictions = {k: x for k, x in found.predicted.items() if k not in left_out} or found.predicted
    if curves is not None:
        require(curves, "The plot", [name, "target"])
    for target, role, colour, marker in _ROLES:
        if curves is not None and target in curves.target:
            _simulated(ax, curves.sel(target=target), name, colour, role, marker)
        for k, (method, prediction) in enumerate(predictions.items()):
            theory_name, line = _LINES[method]
            legend = role if curves is None and k == 0 else theory_name if target else None
            shade = colour if curves is None else "black"
            values = getattr(prediction, name)[found.ages, target]
            ax.plot(values, line, color=shade, linewidth=1, label=legend)
    ax.ticklabel_format(axis="y", scilimits=(-3, 3), useMathText=True)
    labels = {
        "trace_mean": f"mean weight ({style.WEIGHT})",
        "trace_variance": f"weight variance ({style.SYMBOLS['v_unit**2']})",
    }
    return style.finish(ax, _AGE, labels[name])


def _accuracy(found: _Curves, ax: Axes | None) -> Axes:
    ax = style.axes(ax)
    if found.simulated is not None:
        _simulated(ax, found.simulated, "accuracy", style.GREEN, "simulation", "o")
    for method, prediction in found.predicted.items():
        label, line = _LINES[method]
        ax.plot(prediction.accuracy[found.ages], line, color="black", linewidth=1, label=label)
    ax.axhline(0.5, color="0.8", linewidth=0.8, zorder=0)
    ax.set_ylim(0, 1.03)
    return style.finish(ax, _AGE, "accuracy of recall")


def trace_mean(source: Source, ax: Axes | None = None, *, method: str | None = None) -> Axes:
    """The mean weight from a pair's cue against the pair's age.

    ``source`` is a result of `train` or its `summary`, or a `Model` for the theory alone.
    ``method`` chooses one theory of `theory.memory`. By default the paper's and the refined one are
    drawn where they apply, and ``"langevin"`` where the paper's does not or is in doubt. Only
    ``"langevin"`` follows the ``patterns`` that a result of `train` was given.
    """
    return _traces(_gather(source, method, ["refined"]), ax, "trace_mean")


def trace_variance(source: Source, ax: Axes | None = None, *, method: str | None = None) -> Axes:
    """The variance of the weights from a pair's cue; the arguments are those of `trace_mean`."""
    return _traces(_gather(source, method, ["refined"]), ax, "trace_variance")


def accuracy(source: Source, ax: Axes | None = None, *, method: str | None = None) -> Axes:
    """The accuracy of recall; the arguments are those of `trace_mean`."""
    return _accuracy(_gather(source, method, ["refined", "rate"]), ax)


def memory(
    source: Source, axes: Sequence[Axes] | None = None, *, method: str | None = None
) -> np.ndarray:
    """`trace_mean`, `trace_variance` and `accuracy` side by side, on three axes."""
    if axes is not None and len(axes) != 3:
        raise ParameterError(f"axes must hold three axes, got {len(axes)}.")
    found = _gather(source, method, ["refined", "rate"])
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(1, 3, figsize=(12, 3.6), layout="constrained")[1]
    traces = [_traces(found, axes[k], x) for k, x in enumerate(("trace_mean", "trace_variance"))]
    return np.array([*traces, _accuracy(found, axes[2])])
