import numpy as np
import pytest

from brianstdp.memory.simulation import readout


def random_pair(rng, M, N):
    return tuple(np.sort(rng.choice(n, rng.integers(2, 12), replace=False)) for n in (M, N))


@pytest.mark.parametrize("compiled", [False, True])
def test_recall_is_its_definition_for_pairs_of_mixed_sizes(compiled):
    rng = np.random.default_rng(1)
    weights = rng.random((12, 20))
    pairs = [random_pair(rng, 12, 20) for _ in range(40)]
    found = readout.recall_by_weights(weights, pairs, compiled)
    for k, (cue, target) in enumerate(pairs):
        summed = weights[cue].sum(0)
        winners = np.argsort(summed)[-len(target) :]
        assert found["accuracy"][k] == np.isin(winners, target).mean()
        is_target, is_cue = np.isin(np.arange(20), target), np.isin(np.arange(12), cue)
        mean, variance = readout.population_statistics(
            lambda rows: np.stack([weights[rows].sum(0), (weights[rows] ** 2).sum(0)]),
            12,
            (cue, target),
        )
        for a, b in np.ndindex(2, 2):
            block = weights[is_cue == b][:, is_target == a]
            assert (mean[a, b], variance[a, b]) == pytest.approx((block.mean(), block.var()))
            assert found["summed_variance"][k, a] == pytest.approx(summed[is_target == a].var())
        assert found["trace_mean"][k] == pytest.approx(mean[:, 1])
        assert found["trace_variance"][k] == pytest.approx(variance[:, 1])
    assert found["total_variance"] == pytest.approx(weights.var())


def test_ties_count_as_chance():
    scores = np.array([[1.0] * 10, [5, 3, 3, 3, 3, 0, 0, 0, 0, 0]])
    assert readout.accuracy(scores.copy(), scores[:, :2]) == pytest.approx([0.2, (1 + 1 / 4) / 2])


def test_the_compiled_sums_equal_numpys_for_ties_outliers_and_equal_weights():
    rng = np.random.default_rng(2)
    shape = (6, 1003)
    for weights in (
        rng.random(shape),
        rng.integers(3, size=shape) / 4,
        rng.random(shape) ** -8,
        np.ones(shape),
    ):
        pairs = [(rng.choice(6, 2, False), rng.choice(1003, n, False)) for n in (1, 30, 500, 1002)]
        fast, plain = (readout.recall_by_weights(weights, pairs, x) for x in (True, False))
        np.testing.assert_allclose(fast["accuracy"], plain["accuracy"], rtol=1e-12)
        np.testing.assert_allclose(fast["trace_mean"][:3], plain["trace_mean"][:3], rtol=1e-9)


@pytest.mark.parametrize(("spread", "unit"), [(0.2, 1), (1e-8, 1), (0.2, 1e-30)])
def test_single_precision_is_used_only_where_it_resolves_the_weights(spread, unit):
    rng = np.random.default_rng(3)
    weights = unit * rng.normal(1, spread, (50, 3000))
    pairs = [(rng.choice(50, 14, False), rng.choice(3000, 300, False)) for _ in range(20)]
    fast, plain = (readout.recall_by_weights(weights, pairs, x) for x in (True, False))
    np.testing.assert_array_equal(fast["accuracy"], plain["accuracy"])
    for name in ("trace_mean", "trace_variance", "summed_variance")[: 3 if spread > 0.1 else 1]:
        np.testing.assert_allclose(fast[name], plain[name], rtol=2e-5 if name[0] == "s" else 1e-6)


def test_threads_share_the_recall_without_changing_it():
    rng = np.random.default_rng(4)
    weights = rng.random((401, 6000))
    pairs = [(rng.choice(401, 14, False), rng.choice(6000, 300, False)) for _ in range(70)]
    one, three = (readout.recall_by_weights(weights, pairs, True, x) for x in (1, 3))
    np.testing.assert_equal(three, one)
