"""Patterns with a given overlap."""

from __future__ import annotations

import numpy as np

from ..._checks import check_choice, check_type, count, resolve_seed
from ..._errors import ParameterError
from ...model.units import Units
from ..model import Model, cue_size, target_size


def draw_patterns(
    model: Model,
    episodes: int,
    *,
    cue_overlap: float | None = None,
    target_overlap: float | None = None,
    between: str = "all",
    seed: int | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Random ``(cues, targets)`` of the model's sizes, for the ``patterns`` of `train`.

    Parameters
    ----------
    model : Model
        Gives the sizes of the layers, and the shares ``f_c`` and ``f_s`` that are active.
    episodes : int
        The number of pairs.
    cue_overlap, target_overlap : float, optional
        The share of its active neurons that a pattern has in common with another. None gives
        independent patterns, whose overlap is ``f_c`` or ``f_s``, and 1 repeats one pattern.
    between : {"all", "consecutive"}
        With ``"all"``, patterns are variants of one prototype, and any two have that overlap on
        average. With ``"consecutive"``, each has it with the one before, to the nearest neuron.
    seed : int, optional
        The same seed gives the same patterns. Without one they are fresh.

    Returns
    -------
    cues, targets : numpy.ndarray of bool
        With shapes ``(episodes, M)`` and ``(episodes, N_E)``.

    Raises
    ------
    ParameterError
        If patterns of the model's sizes cannot have that overlap.

    Examples
    --------
    >>> import brianstdp as bs
    >>> cues, targets = bs.draw_patterns(bs.Model(), 3, cue_overlap=0.3, between="consecutive")
    >>> print(cues[0].sum(), (cues[0] & cues[1]).sum())
    10 3
    """
    check_type("model", model, Model, "Model()")
    check_choice("between", between, ("all", "consecutive"))
    episodes = count("episodes", episodes, minimum=1)
    rng = np.random.default_rng(resolve_seed(seed))
    _check_overlap("cue_overlap", cue_overlap, cue_size(model) / model.M, between)
    _check_overlap("target_overlap", target_overlap, target_size(model) / model.N_E, between)
    cues = _draw(rng, episodes, model.M, cue_size(model), cue_overlap, between)
    targets = _draw(rng, episodes, model.N_E, target_size(model), target_overlap, between)
    return cues, targets


def _check_overlap(name: str, overlap: float | None, chance: float, between: str) -> None:
    """``chance`` is the share of active neurons, and so the overlap of independent patterns."""
    if overlap is None:
        return
    # Two patterns that each fill more than half of the layer cannot avoid each other.
    unavoidable = max(0, 2 - 1 / chance)
    lowest = chance if between == "all" else unavoidable
    if not lowest <= Units().scalar(name, overlap, "number") <= 1:
        raise ParameterError(f"{name} must lie between {lowest:.3g} and 1, got {overlap}.")


def _draw(
    rng: np.random.Generator,
    episodes: int,
    neurons: int,
    active: int,
    overlap: float | None,
    between: str,
) -> np.ndarray:
    """Patterns [episode, neuron] of one layer, each with ``active`` of its ``neurons``."""
    parent = rng.permutation(neurons) < active
    patterns = np.zeros((episodes, neurons), bool)
    for episode in range(episodes):
        if overlap is None:
            patterns[episode] = rng.permutation(neurons) < active
        elif between == "all":
            kept = _kept_of_prototype(rng, neurons, active, overlap)
            patterns[episode] = _variant(rng, parent, kept)
        else:
            parent = _variant(rng, parent, round(overlap * active))
            patterns[episode] = parent
    return patterns


def _kept_of_prototype(rng: np.random.Generator, neurons: int, active: int, overlap: float) -> int:
    """How many of the prototype's neurons a variant keeps.

    With the share ``f`` of the layer active, two variants that each keep the share ``x`` have the
    mean overlap ``x**2 + f (1 - x)**2/(1 - f) = f + (x - f)**2/(1 - f)``. This solves for ``x``.
    """
    chance = active / neurons
    share = chance + np.sqrt((overlap - chance) * (1 - chance))
    fewest = max(0, 2 * active - neurons)
    # Rounding at random keeps the mean.
    return int(np.clip(share * active + rng.random(), fewest, active))


def _variant(rng: np.random.Generator, parent: np.ndarray, kept: int) -> np.ndarray:
    """A pattern as large as ``parent``, with ``kept`` of its neurons."""
    inside, outside = np.flatnonzero(parent), np.flatnonzero(~parent)
    variant = np.zeros_like(parent)
    variant[rng.choice(inside, kept, replace=False)] = True
    variant[rng.choice(outside, len(inside) - kept, replace=False)] = True
    return variant
