import brian2 as b2
import numpy as np
import pytest

import brianstdp as bs
from brianstdp.results.spike_statistics import CrossCorrelation, Intervals


@pytest.mark.parametrize("shape", [(1000, 50), (1, 50_000)])
def test_a_random_walk_gives_its_coefficients_and_their_errors(shape):
    walk = np.random.default_rng(1).normal(0.3 * 0.5, np.sqrt(2 * 2 * 0.5), shape).cumsum(1)
    found = bs.kramers_moyal(walk, lag=1, bins=1, interval=0.5).squeeze()
    n = found["count"].item()
    # An error from 256 groups is itself uncertain by 1/sqrt(512).
    assert found.drift_error == pytest.approx(np.sqrt(4 / n), rel=4 / 512**0.5)
    assert abs(found.drift - 0.3) < 4 * found.drift_error
    assert abs(found.diffusion - (2 + 0.3**2 / 2)) < 4 * found.diffusion_error


def test_a_users_state_monitor(on):
    on("runtime")
    group = b2.NeuronGroup(2, "dw/dt = (1 + i)/second : 1", method="euler")
    group.w = [0, 1]
    monitor = b2.StateMonitor(group, "w", True, dt=4 * b2.ms)
    b2.Network(group, monitor).run(100 * b2.ms)
    found = bs.kramers_moyal(monitor, 20 * b2.ms, [0, 0.5, 0.9, 2])
    np.testing.assert_allclose(found.drift, [0.02, np.nan, 0.04])
    assert list(found["empty"]) == [False, True, False]
    for lag, message in ((-1, "lag must be greater"), (0.3, "multiple of"), (100, "span lag")):
        with pytest.raises(bs.ParameterError, match=message):
            bs.kramers_moyal(monitor, lag)


def test_pieces_add_up_to_the_whole_spike_trains():
    rng = np.random.default_rng(2)
    pre, post = rng.random((2, 300, 5)) < 0.1
    intervals, correlation = Intervals(5), CrossCorrelation(5, width=3, bins=4)
    for first, end in ((0, 7), (7, 9), (9, 200), (200, 300)):
        pieces = [(i, t + first) for t, i in (np.nonzero(x[first:end]) for x in (pre, post))]
        intervals.add(pieces[1])
        correlation.add(*pieces, end)
    gaps = np.concatenate([np.diff(np.flatnonzero(train)) for train in post.T])
    assert intervals.cv()[0] == pytest.approx(gaps.std() / gaps.mean())
    assert intervals.rate(300)[0] == pytest.approx(post.mean())
    lags = [
        np.subtract.outer(*map(np.flatnonzero, x)).ravel() for x in zip(post.T, pre.T, strict=True)
    ]
    pairs = np.histogram(np.concatenate(lags) - 0.5, np.arange(-12, 13, 3))[0]
    expected = pairs / (5 * 300 * 3) - (pre.mean(0) * post.mean(0)).mean()
    np.testing.assert_allclose(correlation.result(1, 300)[1], expected)
