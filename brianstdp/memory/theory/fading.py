"""A stored pair in the stationary network, by the theories that follow the weights' moments."""

from ..._errors import ConvergenceError, NotCovered
from ..model import Model
from . import recall
from .populations import PopulationEquations
from .refined import check_refined, refined_pair
from .stationary import RescaledEpisode, stationary_episode
from .traces import FadingPair


def check_has_capacity(model: Model) -> None:
    """Refuse a model for which no method defines a capacity."""
    if not model.homeostasis:
        raise NotCovered(
            "The memory theory needs homeostasis = True, from which its forgetting comes; "
            "theory.episode works without."
        )
    if model.f_s >= recall.CRITERION:
        raise NotCovered(
            f"With f_s = {model.f_s:g}, guessing reaches an accuracy of 0.5, so there is no "
            "capacity; f_s must be less than 0.5."
        )


def fading_pair(model: Model, method: str) -> tuple[FadingPair, RescaledEpisode]:
    """How a pair fades in the stationary network by one of `METHODS`, and the episode behind it."""
    check_has_capacity(model)
    if method == "refined":
        check_refined(model)
    equations = PopulationEquations(model, method)
    stored = stationary_episode(equations)
    if method == "refined":
        return refined_pair(equations, stored), stored
    if stored.square_loss < 0:
        raise ConvergenceError(
            "Learning depresses the weights, so homeostasis scales them up (gamma = "
            f"{stored.gamma[0]:.5g}, {stored.gamma[1]:.5g}) and the theory's traces never fade. "
            "Lower m_0 or strengthen potentiation."
        )
    return FadingPair.of_independent_synapses(stored, model.f_c * model.M), stored
