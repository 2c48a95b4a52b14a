"""The arguments of a training run, checked and with their defaults filled in."""

import math
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import count, resolve_seed
from ..._errors import ConvergenceError, ParameterError
from ...model import kinetics_of, units_of
from ..model import Model, rounded, table_of
from ..model.changes import flat
from ..results.report import SAMPLED
from ..simulation.timing import timing
from ..theory.forgetting import default_method, predict_memory

_AGES = 100, 5000  # the range of the default max_age
_ROUGH: dict[str, Any] = {"precision": 0.05, "most_steps": 10_000}  # enough to choose defaults
_CLEAR = 5  # standard deviations between the default initial weights and a trap


@dataclass(frozen=True)
class Settings:
    """What a stored run and its continuation must share, besides the patterns."""

    model: Model
    seed: int
    dt: float
    scheme: str
    device: str
    max_age: int
    initial_variance: float


def settle(model: Model, scheme: str, device: str, stored: Any = None, **given: Any) -> Settings:
    """Check ``given``. What is None comes from the ``stored`` attributes, or else the model."""
    if stored is not None:
        before = stored | {"seed": int(stored["seed"])}
        check_same(stored, model)
        given = {name: before[name] if x is None else x for name, x in given.items()}
    dt = timing(model, given["dt"], scheme).dt
    max_age, variance = given["max_age"], given["initial_variance"]
    if max_age is not None:
        max_age = count("max_age", max_age)
    if variance is not None:
        variance = units_of(model.neuron).scalar(
            "initial_variance", variance, "variance", minimum=0
        )
    seed = resolve_seed(given["seed"])
    if max_age is None or variance is None:
        try:
            rough = _ROUGH if default_method(model) == SAMPLED else {}
            memory = predict_memory(rounded(model), max_age=0, **rough)
            capacity, stationary = memory.capacity, memory.stationary_variance
        except (ParameterError, ConvergenceError):
            capacity, stationary = 0, 0.0
        max_age = int(np.clip(3 * capacity, *_AGES)) if max_age is None else max_age
        if variance is None:
            variance = min(stationary, (model.m_0 / _CLEAR) ** 2) if _traps(model) else stationary
    settings = Settings(model, seed, dt, scheme, device, max_age, variance)
    if stored is not None:
        check_same(before, **vars(settings))
    elif given["initial_variance"] is not None and variance and _traps(model):
        _warn_of_trapped(model, variance)
    return settings


def _traps(model: Model) -> bool:
    """Whether a weight that starts at zero stays there, as under a power law of the weight."""
    kinetics = kinetics_of(model.rule, units_of(model.neuron))
    events, flow = (kinetics.pre, kinetics.post), kinetics.flow
    drifts = [x for event in events for x in event.mean.values()] + ([flow.drift] if flow else [])
    noises = [x for event in events if event.normals for x in event.square.values()]
    if kinetics.bounds[0] > 0:
        return False
    try:
        if any(x(0.0) > 0 for x in drifts) or any(
            x(0.0) for x in noises + ([flow.noise] if flow else [])
        ):
            return False
    except ParameterError:  # the rule has no value there
        return True
    # A rule that raises no weight at all has no trap of its own at zero.
    return any(x(model.m_0) > 0 for x in drifts)


def _warn_of_trapped(model: Model, variance: float) -> None:
    if (share := math.erfc(model.m_0 / math.sqrt(2 * variance)) / 2) > 1e-3:
        warnings.warn(
            f"initial_variance = {variance:g} starts {share:.1%} of the weights at or below zero, "
            "from where this rule never raises them.",
            stacklevel=5,
        )


def check_same(
    stored: Mapping[str, Any], model: Model, ignored: Collection[str] = (), **settings: Any
) -> None:
    """Refuse to continue with other settings, or with another model, ``ignored`` names aside."""
    old = flat(table_of(Model.loads(stored["model"]))) | {k: stored[k] for k in settings}
    new = flat(table_of(model)) | settings
    inside = tuple(f"{name.removesuffix('.type')}." for name in ignored)
    differences = [
        f"{name} is {str(old.get(name))[:40]} there and {str(new.get(name))[:40]} here"
        for name in old | new
        if old.get(name) != new.get(name) and name not in ignored and not name.startswith(inside)
    ]
    if differences:
        raise ParameterError(
            f"The output folder holds another run ({'; '.join(differences)}), so choose a new one."
        )


def check_extends(held: tuple[int, int], asked: tuple[int, int]) -> None:
    """Refuse to ask for fewer (trials, episodes) than a folder holds."""
    if held[0] > asked[0] or held[1] > asked[1]:
        raise ParameterError(
            f"The output folder already holds {held[0]} trials and {held[1]} episodes; ask for at "
            "least as many, or choose a new folder."
        )


def recorded_episodes(record: Any, episodes: int) -> set[int]:
    """The ``record`` of `train`, in which negative numbers count from the end."""
    if record is None:
        return set()
    single = isinstance(record, str) or not np.iterable(record)
    chosen = set()
    for value in [record] if single else record:
        if (episode := count("record", value, minimum=-episodes)) >= episodes:
            raise ParameterError(f"record has episode {episode}, and the last is {episodes - 1}.")
        chosen.add(episode % episodes)
    return chosen
