"""What a plot against age shows: the simulated curves, and each theory that applies."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...results.storage import check_attributes
from ..model import Model, rounded
from ..results import report
from ..results.report import NO_PREDICTION, SAMPLED
from ..results.selection import arranged, require
from ..results.summarise import summary
from ..theory.forgetting import Memory, default_method, predict_memory

_SIMULATED_AGES = 25  # about as many error bars as stay apart in one panel
_PATTERNS = ("cue_pattern", "target_pattern")


class AgeCurves(NamedTuple):
    """The curves of one plot."""

    simulated: xr.Dataset | None  # a summary at some of its ages
    predicted: dict[str, Memory]  # by method
    ages: slice  # of the predictions


def gather(source: xr.Dataset | Model, method: str | None, others: Sequence[str]) -> AgeCurves:
    """``others`` are the theories to draw beside the paper's, unless a ``method`` is chosen."""
    report.check_method(method)
    simulated = max_age = patterns = None
    if isinstance(source, Model):
        model = source
    else:
        averages = source
        if getattr(source, "attrs", {}).get("kind") != "summary":
            averages = summary(source)
            patterns = _given_patterns(source)
        averages = _with_axes(averages)
        model = rounded(Model.loads(averages.attrs["model"]))
        max_age = report.last_age(averages)
        simulated = _thinned(averages, max_age)

    predicted = {}

    def add(theory: str, required: bool = False) -> None:
        try:
            if theory == SAMPLED and patterns is not None:
                predicted[theory] = predict_memory(model, SAMPLED, patterns=patterns)
            else:
                predicted[theory] = report.predicted(model, theory, max_age)
        except NO_PREDICTION:
            if required:
                raise

    main = method or default_method(model)
    # A simulation is worth drawing alone, unless the user has asked for a theory.
    add(main, required=simulated is None or method is not None)
    if method is None and main == "diffusion":
        for other in others:
            add(other)
        if main in predicted and predicted[main].caveat:
            add(SAMPLED)
    return AgeCurves(simulated, predicted, slice(None if max_age is None else max_age + 1))


def _with_axes(averages: xr.Dataset) -> xr.Dataset:
    """A summary with its age and target as dimensions, even if one of each was selected."""
    check_attributes(averages, "model")
    require(averages, "The plot", ["age"])
    selected = [
        dim for dim in ("age", "target") if dim in averages.coords and dim not in averages.dims
    ]
    return averages.expand_dims(selected)


def _thinned(averages: xr.Dataset, max_age: int) -> xr.Dataset:
    reached = averages.sortby("age").sel(age=slice(None, max_age))
    stride = max(1, (reached.sizes["age"] - 1) // _SIMULATED_AGES)
    return reached.thin(age=stride)


def _given_patterns(result: xr.Dataset) -> tuple[np.ndarray, np.ndarray] | None:
    """The cues and targets of the first trial, if the user gave them."""
    if result.attrs.get("patterns") != "given" or not set(_PATTERNS) <= set(result.data_vars):
        return None
    first = arranged(result, _PATTERNS).isel(trial=0)
    return first.cue_pattern.to_numpy() == 1, first.target_pattern.to_numpy() == 1
