"""All that one burst says about the network at its weights."""

import numpy as np

from ..._types import Array
from ...model.circuit.sampling.layout import Layout
from .burst import Burst
from .loops import ClosedLoops
from .motion import FittedMotion, Trials
from .pairs import LAGS, pair_effects
from .rates import CopyRates
from .response import PopulationResponse
from .signals import PopulationSignals


class MeasuredState:
    """The ``rates``, the closed ``loops``, and each bundle's ``motions``.

    The fits also take in the burst of the ``earlier`` state, so that they span the way between the
    two. ``causal``, ``shared`` and ``added`` are parts of the mean drift [bundle]. ``added`` is
    what closing the loops adds to the measured drift, and belongs to ``shared``.
    """

    rates: CopyRates
    _response: PopulationResponse

    def __init__(
        self,
        layout: Layout,
        burst: Burst,
        earlier: "MeasuredState | None",
        random: np.random.Generator,
    ) -> None:
        self.window, self.settling = burst.window, burst.settling
        up, down = (half.weights for half in burst.halves)
        weights = [(one + other) / 2 for one, other in zip(up, down, strict=True)]
        expected = None if earlier is None else earlier.rates.at(weights)
        self.rates = CopyRates(layout, burst, expected)
        #: [copy]: what the earlier state expected of the rates.
        self.expected = self.rates.rates if expected is None else expected
        #: [half, window, member]
        self.population_rates = np.array(
            [
                [self.rates.means(counts) / burst.window for counts in half.counts]
                for half in burst.halves
            ]
        )

        self._signals = PopulationSignals(layout, burst)
        signals = [self._signals] if earlier is None else [earlier._signals, self._signals]
        known = None if earlier is None else earlier._response
        self._response = PopulationResponse(layout, self._signals, known)
        means = self.rates.means(self.rates.rates)
        self.loops = ClosedLoops(layout, signals, self._response.H, means)
        self.rates.feedback = self.loops.static_feedback

        self._trials = [
            Trials.of(bundle, place, burst, self.rates)
            for place, bundle in enumerate(layout.bundles)
        ]
        trials = zip(*([] if earlier is None else [earlier._trials]), self._trials, strict=True)
        self.motions = [
            FittedMotion(bundle, layout.batches[bundle.post], own)
            for bundle, own in zip(layout.bundles, trials, strict=True)
        ]
        #: [bundle]: the typical change of a weight in one window.
        self.strides = np.array(
            [np.sqrt(np.mean(x.drifts**2)) * burst.window for x in self._trials]
        )
        self.causal, self.shared, self.added = self._parts_of_drift(layout, burst, random)

    def _parts_of_drift(self, layout: Layout, burst: Burst, random: np.random.Generator) -> Array:
        parts = np.zeros((3, len(layout.bundles)))
        for place, effect in enumerate(pair_effects(layout, burst, random)):
            bundle = layout.bundles[place]
            lags = LAGS + np.mean(bundle.delays) - layout.dt / 2  # lag 0 counts as causal
            in_copies, added = (
                effect.window @ self.loops.pair_rates(cross, lags)
                for cross in self.loops.shared(bundle.source, bundle.target)
            )
            causal = effect.correlated - in_copies if bundle.acts else 0.0
            parts[:, place] = causal, in_copies + added, added
        return parts

    def forget_trials(self) -> None:
        """Free what only the next state needs."""
        self._trials = []
