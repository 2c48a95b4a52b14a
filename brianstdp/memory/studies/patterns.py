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
    episodes : int
    cue_overlap, target_overlap : float, optional
        The share of its active neurons that a pattern has in common with another. None gives
        independent patterns, whose overlap is ``f_c`` or ``f_s``, and 1 repeats one pattern.
    between : {"all", "consecutive"}
        With ``"all"``, patterns are variants of one prototype, and any two have that overlap on
        average. With ``"consecutive"``, each has it with the one before, to the nearest neuron.
    seed : int, optional
    """
    check_type("model", model, Model, "Model()")
    check_choice("between", between, ("all", "consecutive"))
    episodes = count("episodes", episodes, minimum=1)
    rng = np.random.default_rng(resolve_seed(seed))
    drawn = []
    for name, overlap, N, n in (
        ("cue_overlap", cue_overlap, model.M, cue_size(model)),
        ("target_overlap", target_overlap, model.N_E, target_size(model)),
    ):
        chance = n / N
        lowest = chance if between == "all" else max(0, 2 - 1 / chance)
        if overlap is not None and not lowest <= Units().scalar(name, overlap, "number") <= 1:
            raise ParameterError(f"{name} must lie between {lowest:.3g} and 1, got {overlap}.")
        parent, rows = rng.permutation(N) < n, np.zeros((episodes, N), bool)
        for row in rows:
            if overlap is None:
                row[:] = rng.permutation(N) < n
                continue
            if between == "all":
                # Two variants that each keep the share x overlap by f + (x - f)**2/(1 - f).
                share = chance + np.sqrt((overlap - chance) * (1 - chance))
                kept = int(np.clip(share * n + rng.random(), max(0, 2 * n - N), n))
            else:
                kept = round(overlap * n)
            row[rng.choice(np.flatnonzero(parent), kept, replace=False)] = True
            row[rng.choice(np.flatnonzero(~parent), n - kept, replace=False)] = True
            parent = parent if between == "all" else row
        drawn.append(rows)
    return drawn[0], drawn[1]
