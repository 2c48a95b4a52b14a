"""Any neuron with one variable, ``dv/dt = g + noise`` with ``g = f(v) + mu``.

Let ``L w = D w' + g w``, and let ``[w]`` be the integral of ``w`` from reset to threshold. The
solution of ``L psi' = s psi`` that is bounded far below gives ``phi = psi'/s``, and

    N = [phi] + psi(v_r) (1 - exp(-s t_ref))/s,
    alpha = r [a]/N  with  L a = phi,            beta = r [b]/N  with  L b = phi'.

At ``s = 0``, where ``psi = 1``, ``N`` is the mean interval, and its variance is ``2 D [c]`` with
``L c = phi**2``. All these equations are stable upward in ``v``, and none has a boundary layer at
the reset or the threshold, so ``D = 0`` and ``s = 0`` are ordinary points.
"""

from collections.abc import Callable

import numpy as np

from ..._errors import ConvergenceError
from ...model.neuron.dynamics import Dynamics
from .landscape import Landscape, Survey
from .panels import ORDER, Panels, size, tail
from .response import Linearisation, Response

# On the interpolation within a panel. Its ends and integrals have about twice the order.
_TOLERANCE = 1e-7
_CANCELLATION = 1e6  # the most by which a sum may magnify the errors of its terms
_PASSES, _MOST_PANELS = 80, 6000  # for one point
_CHUNK, _PANELS_AT_ONCE = 256, 20000

#: Five results, as [result, point], and the error of each panel.
_Estimate = tuple[np.ndarray, np.ndarray]
_Task = Callable[[Panels, np.ndarray], _Estimate]


def delay(s: np.ndarray | float, t_ref: float) -> np.ndarray:
    """``(1 - exp(-s t_ref))/s``, also at ``s = 0``."""
    x = s * t_ref + 1e-100
    return -np.expm1(-x) / x * t_ref


class GeneralResponse(Response):
    """Solves the backward equation on panels that are refined until each point is accurate."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._t_ref, self._v_r = dynamics.t_ref, dynamics.v_r
        self._gap = dynamics.v_t - dynamics.v_r
        with np.errstate(all="ignore"):
            self._landscape = Landscape(dynamics)

    def rate(self, mu: np.ndarray, D: np.ndarray) -> np.ndarray:
        return self._run(self._rate, np.zeros(len(mu)), mu, D)[0]

    def cv(self, mu: np.ndarray, D: np.ndarray) -> np.ndarray:
        return self._run(self._cv, np.zeros(len(mu)), mu, D, self._silent_cv)[0]

    def linearise(self, s: float, mu: np.ndarray, D: np.ndarray) -> Linearisation:
        return Linearisation(*self._run(self._responses, np.full(len(mu), float(s)), mu, D))

    def susceptibility(
        self, s: np.ndarray, mu: np.ndarray, D: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        out = np.zeros((2, len(mu)), complex)
        for i in (s == 0, s != 0):
            part = s[i] if s[i].imag.any() else s[i].real
            out[:, i] = self._run(self._responses, part, mu[i], D[i])[3:]
        return out[0], out[1]

    def _run(
        self,
        task: _Task,
        s: np.ndarray,
        mu: np.ndarray,
        D: np.ndarray,
        silent: Callable[[Survey, int, float, float], float] | None = None,
    ) -> np.ndarray:
        out = np.zeros((5, len(mu)), s.dtype)
        waiting = [np.arange(k, min(k + _CHUNK, len(mu))) for k in range(0, len(mu), _CHUNK)]
        with np.errstate(all="ignore"):
            while waiting:
                i = waiting.pop()
                survey = self._landscape.survey(mu[i], D[i], np.zeros(len(i)))
                if (s[i].real < 0).any():
                    survey = self._deeper(survey, s[i], mu[i], D[i])
                k = survey.fires
                found = self._refine(
                    task, Survey(*(x[k] for x in survey)), s[i][k], mu[i][k], D[i][k]
                )
                if found is None:
                    waiting += np.array_split(i, min(len(i), 4))
                    continue
                out[: len(found), i[k]] = found
                if silent is not None:
                    out[0, i[~k]] = [
                        silent(survey, j, mu[i[j]], D[i[j]]) for j in np.flatnonzero(~k)
                    ]
        return out

    def _deeper(self, survey: Survey, s: np.ndarray, mu: np.ndarray, D: np.ndarray) -> Survey:
        """Below the real axis of omega, the integration has to start lower."""
        deeper = self._landscape.survey(mu, D, s)
        for i in np.flatnonzero(survey.fires & deeper.lost):
            raise _failure(s[i], mu[i], D[i], "omega lies too far below the real axis")
        return survey._replace(lower=deeper.lower, depth=deeper.depth)

    def _refine(
        self, task: _Task, survey: Survey, s: np.ndarray, mu: np.ndarray, D: np.ndarray
    ) -> np.ndarray | None:
        """The task's results, or None if the points need too much memory together."""
        out = np.zeros((5, len(mu)), s.dtype)
        if not len(mu):
            return out
        landscape = self._landscape
        panels = Panels(landscape, survey.lower, mu, D, s)
        # With this value of psi at s = 0, phi stays within range on both sides of a barrier.
        unit = np.exp(-survey.barrier / 2)
        for _ in range(_PASSES):
            counts = panels.last - panels.first + 1
            if counts.max() > _MOST_PANELS or not panels.h.all():
                break
            if len(panels.h) > _PANELS_AT_ONCE:
                return None
            pieces = panels.pieces_for_growth()
            if pieces.max() == 1:
                try:
                    panels.prepare()
                except np.linalg.LinAlgError:
                    break
                values, error = task(panels, unit[panels.point])
                # An error far below the reset matters as little as the density there.
                cell = np.searchsorted(landscape.grid, np.minimum(panels.right, self._v_r))
                error *= np.exp(-survey.depth[panels.point, cell]) / _TOLERANCE
                # An unresolved decay before a barrier can overflow, and spoil the other points.
                if not np.isfinite(error).all() and len(mu) > 1:
                    return None
                error[np.isnan(error)] = 2
                done = np.maximum.reduceat(error, panels.first) <= 1
                out[: len(values), panels.points[done]] = values[:, done]
                if done.all():
                    return out
                pieces = np.clip(np.ceil(error ** (1.5 / ORDER)), 1, 4).astype(int)
                pieces[np.repeat(done, counts)] = 0
            panels.split(pieces)
        i = panels.points[np.argmax(panels.last - panels.first)]
        raise _failure(s[i], mu[i], D[i], "the solution varies too fast in v to be resolved")

    def _between(self, panels: Panels, values: np.ndarray) -> np.ndarray:
        """Integrals over the panels, but 0 below the reset."""
        return np.where(panels.left >= self._v_r, panels.integral(values), 0)

    def _total(self, panels: Panels, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(self._between(panels, values), panels.first, axis=-1)

    def _weighted(
        self, panels: Panels, values: np.ndarray, gain: np.ndarray, at_reset: np.ndarray | float
    ) -> np.ndarray:
        """``N``, ``[a]`` and ``[b]`` in units of ``psi(v_t)``."""
        parts = self._between(panels, values)
        parts[0] += np.where(panels.left == self._v_r, at_reset, 0)
        before = panels.chain(1 / gain, parts / gain, np.zeros((3, 1)))
        return ((before + parts) / gain)[:, panels.last]

    def _interval(self, panels: Panels, unit: np.ndarray) -> tuple[np.ndarray, ...]:
        """The mean interval times ``unit``, and ``phi`` at ``s = 0`` at the nodes and left ends."""
        source = np.broadcast_to(unit[:, None], (1, *panels.g.shape))
        (phi,), (at_left,) = panels.solve(source, np.ones(len(unit)))
        return self._total(panels, phi) + self._t_ref * unit[panels.first], phi, at_left

    def _rate(self, panels: Panels, unit: np.ndarray) -> _Estimate:
        interval, phi, _ = self._interval(panels, unit)
        return (unit[panels.first] / interval)[None], tail(phi) / size(phi)

    def _cv(self, panels: Panels, unit: np.ndarray) -> _Estimate:
        interval, phi, _ = self._interval(panels, unit)
        (c,), _ = panels.solve((phi * np.sqrt(unit)[:, None])[None] ** 2, np.ones(len(unit)))
        square = 2 * self._total(panels, c) / interval / (interval * unit[panels.first])
        cv = np.sqrt(square * panels.D[panels.first])
        return cv[None], np.maximum(tail(phi) / size(phi), tail(c) / size(c))

    def _silent_cv(self, survey: Survey, i: int, mu: float, D: float) -> float:
        if survey.lost[i]:
            raise no_intervals(mu, D)
        if not self._landscape.poissonian(survey.potential[i], mu, D):
            raise ConvergenceError(
                f"At mu = {mu:g}, D = {D:g} the neuron is silent, and its rare spikes are not "
                "single escapes from one well, so their CV is out of reach. Raise mu or D."
            )
        return 1.0

    def _responses(self, panels: Panels, unit: np.ndarray) -> _Estimate:
        interval, phi, at_left = self._interval(panels, unit)
        rate = unit[panels.first] / interval
        w, error = _perturbed(panels, phi, at_left, np.ones(len(unit)))
        static = filtered = rate * (self._total(panels, w) / interval)
        if panels.s.any():
            phi, at_left, gain = panels.mode()
            w_static, (w, mode_error) = w, _perturbed(panels, phi, at_left, gain)
            error = np.maximum(error, mode_error)
            sums = self._weighted(panels, np.array([phi, *w]), gain, delay(panels.s, self._t_ref))
            filtered = rate * (sums[1:] / sums[0])
            if np.iscomplexobj(phi) or (panels.s < 0).any():
                resolved = np.maximum.reduceat(error, panels.first) < 1e-4
                sizes = self._weighted(panels, abs(np.array([phi, *w])), abs(gain), 0.0)
                # A response may vanish: then it is accurate on the scale of the static one.
                floor = self._total(panels, abs(w_static)) / interval * abs(sums[0])
                scale = abs(sums)
                scale[1:] += floor
                scale[2] += scale[1] / self._gap
                for k in panels.first[resolved & (sizes / scale > _CANCELLATION).any(axis=0)]:
                    why = "the response is a difference too small to compute, as at a resonance"
                    raise _failure(panels.s[k], panels.mu[k], panels.D[k], why)
        return np.array([rate, *static, *filtered]), error


def _perturbed(panels: Panels, phi: np.ndarray, at_left: np.ndarray, gain: np.ndarray) -> _Estimate:
    """``a`` and ``b``, and the largest relative error of these and of ``phi``."""
    w, _ = panels.solve(np.array([phi, panels.derivative(phi, at_left)]), gain)
    scale = size(w)
    scale[1] += 1e-3 * scale[0] / panels.h  # phi' may vanish, but its rounding does not
    # After a jump of f, b has a spike of width D/g. If very thin, its integral is right unresolved.
    thin = 1e-10 * panels.h * panels.g[:, 0] > panels.D
    scale[1, thin] = np.inf
    return w, np.maximum(tail(phi) / size(phi), (tail(w) / scale).max(axis=0))


def _failure(s: complex, mu: float, D: float, why: str) -> ConvergenceError:
    omega = f"omega = {1j * s:g}, " if s else ""
    return ConvergenceError(
        f"The neuron's theory did not converge at {omega}mu = {mu:g}, D = {D:g}: {why}."
    )


def no_intervals(mu: float, D: float) -> ConvergenceError:
    """For the CV of a neuron whose voltage is not pushed back up."""
    return ConvergenceError(
        f"At mu = {mu:g}, D = {D:g} the voltage drifts away below the reset, so the mean interval "
        "is infinite and there is no CV."
    )
