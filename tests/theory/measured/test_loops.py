"""Closing the loop of a linear Poisson population, whose spectrum Hawkes (1971) gives."""

import numpy as np
import pytest
from scipy.signal import lfilter

from brianstdp.model.circuit.sampling.layout import BATCHES, CopiedBundle, CopiedMember, Layout
from brianstdp.theory.measured.burst import WINDOWS, Burst, HalfBurst
from brianstdp.theory.measured.loops import ClosedLoops
from brianstdp.theory.measured.pairs import LAGS, pair_effects
from brianstdp.theory.measured.response import PopulationResponse
from brianstdp.theory.measured.signals import SEGMENT, PopulationSignals

SIZE, RATE, DT, STEPS = 400, 50.0, 1e-3, 20_000
KEPT = 0.75  # of the response, from one step to the next


def spikes_at(rates, first, random):
    """Of a population whose trains begin at this number."""
    steps = np.repeat(np.arange(STEPS), random.poisson(SIZE * DT * np.maximum(rates, 0)))
    return first + random.integers(SIZE, size=len(steps)), steps


def half_of(trains, steps, weights=(), changes=()):
    counts = np.bincount(steps * WINDOWS // STEPS * 2 * SIZE + trains, minlength=WINDOWS * 2 * SIZE)
    return HalfBurst(list(weights), counts.reshape(WINDOWS, -1), list(changes), trains, steps)


def layout_of(members, bundles=()):
    trains = np.arange(2 * SIZE)
    return Layout(members, bundles, 0 * trains, trains % BATCHES, DT, (), 0.0)


def closed(gain, delay):
    """With the true response at the loops' frequencies."""
    random, kernel = np.random.default_rng(1), ([0] * delay + [gain * (1 - KEPT)], [1, -KEPT])

    def half():
        replayed, steps = spikes_at(np.full(STEPS, RATE), SIZE, random)
        excess = np.bincount(steps, minlength=STEPS) / (SIZE * DT) - RATE
        fired = spikes_at(RATE + lfilter(*kernel, excess), 0, random)
        return half_of(np.append(replayed, fired[0]), np.append(steps, fired[1]))

    layout = layout_of((CopiedMember("cells", SIZE, np.arange(SIZE), SIZE + np.arange(SIZE)),))
    signals = PopulationSignals(layout, Burst((half(), half()), STEPS * DT / WINDOWS, 0.0))
    response = PopulationResponse(layout, signals, None).H
    lag = np.exp(-2j * np.pi * signals.f * DT)
    true = gain * (1 - KEPT) * lag**delay / (1 - KEPT * lag)
    return ClosedLoops(layout, [signals], response, np.array([RATE])), true


@pytest.mark.parametrize("gain", [-2.0, 0.5])
def test_a_stable_loop_has_the_spectrum_of_hawkes(gain):
    loops, true = closed(gain, delay=2)
    band = (loops.f > 10) & (loops.f < 200)
    right = RATE / SIZE / abs(1 - true[band]) ** 2
    spectrum = loops.of_mean(np.array([SIZE]), loops.f[band])
    # Of the mean over the band: the periodogram's error, and twice that of H over 1 - H.
    error = np.sqrt(SEGMENT / (2 * STEPS) / band.sum()) * (1 + 2 / abs(1 - true[band]).min())
    assert loops.stable
    assert np.mean(spectrum / right) == pytest.approx(1, abs=4 * error)
    assert (loops.frequency > 0) == (gain < 0)


def test_strong_delayed_inhibition_is_unstable_where_its_phase_turns():
    loops, true = closed(-6.0, delay=3)
    turn = np.interp(np.pi, -np.unwrap(np.angle(-true)), loops.f)
    assert not loops.stable
    assert loops.frequency == pytest.approx(turn, abs=2 * loops.f[1])


def test_the_window_of_a_rule_of_pairs_and_the_drift_of_extra_pairs_are_found():
    random, cells = np.random.default_rng(2), np.arange(SIZE)
    window = np.linspace(-1, 2, len(LAGS) - 1)  # constant within each bin of lags
    edges, follows, lag = np.rint(LAGS / DT), 0.1, 3

    def half():
        sources, sent = spikes_at(np.full(STEPS, 2.0), SIZE, random)
        targets, fired = spikes_at(np.full(STEPS, 2.0), 0, random)
        caused = (random.random(len(sent)) < follows) & (sent < STEPS - lag)
        targets, fired = (
            np.append(targets, sources[caused] - SIZE),
            np.append(fired, sent[caused] + lag),
        )
        changes = np.zeros((WINDOWS, SIZE))
        for cell in cells:
            lags = fired[targets == cell] - sent[sources == SIZE + cell, None]
            changes[0, cell] = np.histogram(lags, edges - 0.5)[0] @ window
        return half_of(
            np.append(sources, targets), np.append(sent, fired), [np.ones(SIZE)], [changes]
        )

    members = tuple(CopiedMember("", SIZE, own, np.arange(0)) for own in (cells, SIZE + cells))
    ends = {"trains": SIZE + cells, "pre": SIZE + cells, "post": cells}
    values = {"weights": np.ones(SIZE), "low": 0, "high": 1, "delays": 0.0, "parameters": ()}
    bundle = CopiedBundle("", SIZE, 1, 0, True, cells, **ends, **values)
    burst = Burst((half(), half()), STEPS * DT / WINDOWS, 0.0)
    (effect,) = pair_effects(layout_of(members, (bundle,)), burst, random)

    assert effect.window == pytest.approx(window, abs=1e-6)
    pairs_by_chance = 2.0 * 2.2 * np.diff(LAGS)  # per second
    error = np.sqrt((pairs_by_chance @ window**2 + 2.0 * follows) / (2 * SIZE * STEPS * DT))
    # A caused pair is extra, less its share in the counts from which chance is reckoned.
    extra = window[np.searchsorted(edges, lag, "right") - 1] - np.diff(LAGS) @ window / (STEPS * DT)
    assert effect.correlated == pytest.approx(2.0 * follows * extra, abs=4 * error)
