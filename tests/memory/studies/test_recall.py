import numpy as np
import pytest

import brianstdp as bs


def test_spikes_recall_new_pairs_and_damage_hurts(trained):
    def recall(ages=range(10), **options):
        recalled = bs.recall(trained, ages, progress=False, **{"duration": 400} | options).squeeze()
        return (
            recalled,
            recalled.accuracy_by_spikes.mean(),
            recalled.accuracy_by_spikes.std(ddof=1) / 10**0.5,
        )

    whole, mean, error = recall()
    stored = [trained.accuracy.sel(trial=0, episode=149 - age, age=age) for age in range(10)]
    np.testing.assert_allclose(whole.accuracy_by_weights, stored)
    assert mean > 0.1 + 4 * error
    # Supervision would raise the targets' rate several times.
    assert (whole.rate.sel(population="target") < 0.5 * trained.rate[0, :, 1].mean()).all()
    none, mean, error = recall(missing=1)
    np.testing.assert_allclose(none.accuracy_by_weights, 0.1)
    assert abs(mean - 0.1) < 4 * error
    noisy = recall(missing=0.5, extra=0.5, duration=1)[0]
    assert noisy.accuracy_by_weights.mean() < whole.accuracy_by_weights.mean()
    for options, message in (({"ages": [150]}, "ages must lie"), ({"extra": 9}, "extra = 9")):
        with pytest.raises(bs.ParameterError, match=message):
            bs.recall(trained, **options)


def test_drawn_patterns_have_their_overlap():
    model = bs.Model()
    cues, targets = bs.draw_patterns(model, 50, cue_overlap=0.3, between="consecutive", seed=1)
    assert set(cues.sum(1)) == {10}
    assert set(targets.sum(1)) == {400}
    assert set((cues[1:] & cues[:-1]).sum(1)) == {3}
    for overlap in (0.05, 0.3, 0.77, 1):
        cues = bs.draw_patterns(model.replace(N_E=200), 2000, cue_overlap=overlap, seed=2)[0]
        shared = (cues[::2] & cues[1::2]).sum(1) / 10
        assert abs(shared.mean() - overlap) <= 4 * shared.std() / 1000**0.5
    with pytest.raises(bs.ParameterError, match=r"target_overlap must lie between 0\.1 and 1"):
        bs.draw_patterns(model, 5, target_overlap=0.01)


def test_a_repeated_pair_of_any_size_is_learned_ever_better(small):
    cues, targets = np.zeros((12, 40), int), np.zeros((12, 200), int)
    cues[:, :5] = targets[:, :33] = 1
    result = bs.train(small, 12, patterns=(cues, targets), seed=1, progress=False).squeeze()
    assert (result.cue_pattern == cues).all()
    assert result.accuracy[-1, 0] == 1 > result.accuracy[0, 0]
