"""Where the theories that expand about the mean weight stop agreeing with simulation."""

from ...model import Model
from .episode import Rescaled
from .traces import Traces


def caveat(model: Model, method: str, stored: Rescaled, traces: Traces) -> str:
    """Why the prediction may be poor, or nothing."""
    return ""
