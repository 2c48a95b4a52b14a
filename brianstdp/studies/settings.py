"""The arguments of a training run, checked and with their defaults filled in."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import theory
from .._checks import count
from .._errors import ConvergenceError, ParameterError
from ..model import Model, rounded, table_of, units_of
from ..model.changes import flat
from ..simulation.streams import resolve_seed
from ..simulation.timing import timing

_AGES = 100, 5000  # the range of the default max_age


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
            memory = theory.memory(rounded(model), max_age=0)
            capacity, stationary = memory.capacity, memory.stationary_variance
        except (ParameterError, ConvergenceError):
            capacity, stationary = 0, 0.0
        max_age = int(np.clip(3 * capacity, *_AGES)) if max_age is None else max_age
        variance = stationary if variance is None else variance
    settings = Settings(model, seed, dt, scheme, device, max_age, variance)
    if stored is not None:
        check_same(before, **vars(settings))
    return settings


def check_same(stored: dict[str, Any], model: Model, **settings: Any) -> None:
    """Refuse to continue what is stored with another model or other settings."""
    old = flat(table_of(Model.loads(stored["model"]))) | {k: stored[k] for k in settings}
    new = flat(table_of(model)) | settings
    differences = [
        f"{name} is {str(old.get(name))[:40]} there and {str(new.get(name))[:40]} here"
        for name in old | new
        if old.get(name) != new.get(name)
    ]
    if differences:
        raise ParameterError(
            f"The output folder holds another run ({'; '.join(differences)}), so choose a new one."
        )
