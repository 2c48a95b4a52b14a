"""Any neuron with one variable: the equations of `backward`, on meshes refined until accurate."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError
from ..._types import Array
from ...model.neuron.dynamics import Dynamics
from .backward import BackwardEquation, PanelEstimate, not_converged
from .landscape import Landscape, Survey
from .panels import MOST_PIECES, ORDER, InputPoints, Panels
from .response import Linearisation, Response, no_intervals

# On the interpolation within a panel. Its ends and integrals have about twice the order.
_TOLERANCE = 1e-7
_CAUTION = 1.5  # the error falls like width**ORDER; panels are cut as if it fell this much slower
_UNKNOWN_ERROR = 2  # in tolerances; it stands for NaN, and gets the panel halved
_MOST_PASSES, _MOST_PANELS = 80, 6000  # for one point, before the solver gives up
_POINTS_AT_ONCE, _PANELS_AT_ONCE = 256, 20000  # they bound the memory
_SUBGROUPS = 4  # into which points are parted that cannot be solved together


class _Wanted(NamedTuple):
    """How to ``estimate`` a quantity on one mesh, and how many ``results`` that gives a point."""

    estimate: Callable[[BackwardEquation], PanelEstimate]
    results: int


_RATE = _Wanted(BackwardEquation.rate, 1)
_CV = _Wanted(BackwardEquation.cv, 1)
_RESPONSES = _Wanted(BackwardEquation.responses, len(Linearisation._fields))


class GeneralResponse(Response):
    """Solves the backward equation on panels that are refined until each point is accurate."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        with np.errstate(all="ignore"):
            self._landscape = Landscape(dynamics)

    def rate(self, mu: Array, D: Array) -> Array:
        """The stationary rate; 0 where it underflows, or the voltage drifts away."""
        return self._solve(_RATE, InputPoints(np.zeros(len(mu)), mu, D))[0]

    def cv(self, mu: Array, D: Array) -> Array:
        """The coefficient of variation; 1 where spikes are too rare to compute, but Poissonian."""
        return self._solve(_CV, InputPoints(np.zeros(len(mu)), mu, D))[0]

    def linearise(self, s: float, mu: Array, D: Array) -> Linearisation:
        """All five values from one mesh."""
        inputs = InputPoints(np.full(len(mu), float(s)), mu, D)
        return Linearisation(*self._solve(_RESPONSES, inputs))

    def susceptibility(self, s: Array, mu: Array, D: Array) -> tuple[Array, Array]:
        """``alpha`` and ``beta``. Static points go by themselves, since they need less work."""
        alpha, beta = np.zeros((2, len(mu)), complex)
        for points in (s == 0, s != 0):
            inputs = InputPoints(s, mu, D).at(points)
            if not inputs.s.imag.any():
                inputs = inputs._replace(s=inputs.s.real)
            responses = Linearisation(*self._solve(_RESPONSES, inputs))
            alpha[points] = responses.alpha
            beta[points] = responses.beta
        return alpha, beta

    def _solve(self, wanted: _Wanted, inputs: InputPoints) -> Array:
        """The values [result, point], computed in groups of points."""
        count = len(inputs.mu)
        values = np.zeros((wanted.results, count), inputs.s.dtype)
        waiting = [
            np.arange(start, min(start + _POINTS_AT_ONCE, count))
            for start in range(0, count, _POINTS_AT_ONCE)
        ]
        with np.errstate(all="ignore"):
            while waiting:
                group = waiting.pop()
                survey = self._survey(inputs.at(group))
                firing = group[survey.fires]
                refined = self._refine(wanted, survey.at(survey.fires), inputs.at(firing))
                if refined is None:
                    waiting += np.array_split(group, min(len(group), _SUBGROUPS))
                    continue
                values[:, firing] = refined
                if wanted is _CV:
                    silent = group[~survey.fires]
                    self._check_poissonian(survey.at(~survey.fires), inputs.at(silent))
                    values[:, silent] = 1.0
        return values

    def _survey(self, inputs: InputPoints) -> Survey:
        """Which points fire, and where their integration starts."""
        s, mu, D = inputs
        survey = self._landscape.survey(mu, D, np.zeros(len(mu)))
        if not (s.real < 0).any():
            return survey
        # Below the real axis of omega, the integration has to start lower.
        deeper = self._landscape.survey(mu, D, s)
        bottomless = survey.fires & deeper.lost
        if bottomless.any():
            point = np.argmax(bottomless)
            why = "omega lies too far below the real axis"
            raise not_converged(s[point], mu[point], D[point], why)
        return survey._replace(lower=deeper.lower, depth=deeper.depth)

    def _refine(self, wanted: _Wanted, survey: Survey, inputs: InputPoints) -> Array | None:
        """The values [result, point] of points that fire, or None if they must be parted."""
        count = len(inputs.mu)
        values = np.zeros((wanted.results, count), inputs.s.dtype)
        if not count:
            return values
        panels = Panels(self._landscape, survey.lower, inputs)
        # With this value of psi at s = 0, phi stays within range on both sides of a barrier.
        unit = np.exp(-survey.barrier / 2)
        for _ in range(_MOST_PASSES):
            if panels.counts.max() > _MOST_PANELS or not panels.width.all():
                break
            if len(panels.width) > _PANELS_AT_ONCE:
                return None
            pieces = panels.pieces_for_growth()
            if pieces.max() > 1:
                panels.split(pieces)
                continue

            try:
                panels.prepare()
            except np.linalg.LinAlgError:
                break
            estimate = wanted.estimate(BackwardEquation(self._dynamics, panels, unit[panels.point]))
            error = self._in_tolerances(estimate.error, panels, survey)
            # An unresolved decay before a barrier can overflow, and spoil the other points.
            if count > 1 and not np.isfinite(error).all():
                return None
            error[np.isnan(error)] = _UNKNOWN_ERROR
            done = np.maximum.reduceat(error, panels.first) <= 1
            values[:, panels.points[done]] = estimate.values[:, done]
            if done.all():
                return values

            pieces = np.clip(np.ceil(error ** (_CAUTION / ORDER)), 1, MOST_PIECES).astype(int)
            pieces[np.repeat(done, panels.counts)] = 0
            panels.split(pieces)

        worst = panels.points[np.argmax(panels.counts)]
        why = "the solution varies too fast in v to be resolved"
        raise not_converged(inputs.s[worst], inputs.mu[worst], inputs.D[worst], why)

    def _in_tolerances(self, error: Array, panels: Panels, survey: Survey) -> Array:
        """The panels' errors. One far below the reset matters as little as the density there."""
        landscape = self._landscape
        on_grid = np.searchsorted(landscape.grid, np.minimum(panels.right, landscape.v_r))
        importance = np.exp(-survey.depth[panels.point, on_grid])
        return error * (importance / _TOLERANCE)

    def _check_poissonian(self, survey: Survey, inputs: InputPoints) -> None:
        """Refuse the CV of these silent points unless it is 1."""
        for point, (mu, D) in enumerate(zip(inputs.mu, inputs.D, strict=True)):
            if survey.lost[point]:
                raise no_intervals(mu, D)
            if not self._landscape.poissonian(survey.potential[point], mu, D):
                raise ConvergenceError(
                    f"At mu = {mu:g}, D = {D:g} the neuron is silent, and its rare spikes are not "
                    "single escapes from one well, so their CV is out of reach. Raise mu or D."
                )
