"""The default step of a network, from a short pilot run; see docs/numerics.md.

Recurrent spikes arrive one step late. That matters where the cue's spikes, which all excitatory
neurons share, set off volleys that inhibition must end. Linear response does not describe volleys,
so the error is measured: the network runs with frozen weights at two steps, on the same cue spikes.
"""

import contextlib
import math
import warnings
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._errors import SimulationError
from ..model import Model
from .activity import loop_gain
from .frozen import FrozenNetwork, FrozenTrial

#: The steps on offer. A coarse choice keeps most of the pilot's noise from showing in it.
STEPS = (0.02, 0.0125, 0.01, 0.008, 0.00625, 0.005, 0.004, 0.0025, 0.002, 0.0016, 0.001)
ALLOWED_ERROR = 0.0125  # of the rates; the neuron's own error takes the rest of the 2% aimed at

_SEED = 0  # so that a model's step does not depend on the seed of its run
_MOST_EXCITATORY = 4000  # a larger network is cut down, with the same inputs to each neuron
_FIRST_PROBE = 2  # times the longest step, since a larger error is measured sooner
_REFINEMENT = 4  # from each step that is probed to the next
_CLEAR_OF_PROBE = 2  # times the finer step of a pair, from which the pair decides alone
_DOUBT = 2.5  # standard errors either side of a measured difference
_NEAR_ENOUGH = 1.5  # the ratio of the steps that these two ends allow, at which a probe may stop
_FEWEST_WINDOWS, _MOST_WINDOWS = 10, 100
_MOST_WORK = 4e8  # steps times neurons at the finer step of a pair, which take some seconds


class Difference(NamedTuple):
    """The largest relative difference of the rates at two steps, and the bounds of its doubt."""

    least: float
    likely: float
    most: float

    @classmethod
    def between(cls, coarse: np.ndarray, fine: np.ndarray) -> "Difference":
        """From rates [window, population]. One that is within its noise of 0 is likely none."""
        rates = np.where(fine.any(0), fine.mean(0), coarse.mean(0))
        relative = np.divide(coarse - fine, rates, out=np.zeros(fine.shape), where=rates > 0)
        size = abs(relative.mean(0))
        doubt = _DOUBT * relative.std(0, ddof=1) / math.sqrt(len(relative))
        likely = size.max(where=size > doubt, initial=0)
        return cls((size - doubt).max(initial=0), likely, (size + doubt).max())


def step_for_delay(model: Model, scheme: str, longest: float) -> float:
    """The largest step up to ``longest`` at which the recurrent delay costs the rates little.

    A pilot that fails leaves ``longest``, with a warning: the run itself may yet succeed.
    """
    if longest <= STEPS[-1] or loop_gain(model) < 1:
        return longest
    try:
        return _search(cut_down(model), scheme, longest)
    except SimulationError as error:
        warnings.warn(
            f"The pilot run failed, so dt = {longest:g} is not checked against the delay of "
            f"recurrent spikes. Pass dt to choose the step yourself. {error}",
            stacklevel=2,
        )
        return longest


def cut_down(model: Model) -> Model:
    """A network in which each neuron has the same inputs, and which is no larger than needed."""
    for_both_roles = 1 / (min(model.f_s, 1 - model.f_s) * model.N_E)
    needed = max(model.C_E / model.N_E, model.C_I / model.N_I, for_both_roles)
    share = min(max(_MOST_EXCITATORY / model.N_E, needed), 1)
    N_E, N_I = (max(round(share * size), 1) for size in (model.N_E, model.N_I))
    return model.replace(N_E=N_E, N_I=N_I)


@lru_cache(maxsize=256)
def _search(model: Model, scheme: str, longest: float) -> float:
    """Probe ever finer pairs of steps, until a pair allows a step well above its finer one.

    A large error grows more slowly than the step. A pair that finds one therefore underrates what
    is left at its finer step, which the next pair measures.
    """
    offered = longest, *STEPS
    trial = FrozenTrial(model, scheme, _SEED, _FIRST_PROBE * longest, _MOST_WINDOWS)
    with contextlib.ExitStack() as stack:
        coarse = stack.enter_context(trial.open(substeps=1))
        weights = coarse.typical_weights()
        while True:
            fine = stack.enter_context(trial.open(coarse.substeps * _REFINEMENT))
            allowed = _allowed_by(coarse, fine, weights, longest)
            step = max(x for x in offered if x <= max(allowed, STEPS[-1]))
            if step >= _CLEAR_OF_PROBE * fine.dt or fine.dt <= STEPS[-1]:
                return step
            coarse, longest = fine, max(step, fine.dt)


def _allowed_by(
    coarse: FrozenNetwork, fine: FrozenNetwork, weights: np.ndarray, longest: float
) -> float:
    """The step that a pair allows. Both run on until more windows would hardly change it."""

    def allowed(difference: float) -> float:
        error_per_time = difference / (coarse.dt - fine.dt)
        return min(longest, ALLOWED_ERROR / error_per_time) if difference else longest

    windows = []
    for pair in zip(coarse.windows(weights), fine.windows(weights), strict=True):
        windows.append(pair)
        if len(windows) < _FEWEST_WINDOWS:
            continue
        difference = Difference.between(*np.swapaxes(windows, 0, 1))
        at_best, at_worst = allowed(difference.least), allowed(difference.most)
        keeps_step = at_worst == longest
        needs_finer_pair = at_best < fine.dt
        known_well = at_best < longest and at_best < _NEAR_ENOUGH * at_worst
        spent = len(windows) * fine.work_of_window > _MOST_WORK
        if keeps_step or needs_finer_pair or known_well or spent:
            break
    return allowed(difference.likely)
