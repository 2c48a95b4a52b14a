import numpy as np
import pytest

import brianstdp as bs


def with_curves(trained, accuracy, decay=0.05):
    result, reached = trained.copy(), trained.accuracy.notnull()
    result["accuracy"] = (0 * trained.accuracy + accuracy).where(reached).assign_attrs(units="1")
    lead = trained.target * (1 - decay) ** trained.age
    result["trace_mean"] = (0 * trained.trace_mean + 0.05 + lead).assign_attrs(units="v_unit")
    return result


def test_known_curves_give_their_capacity_and_forgetting_rate(trained):
    found = bs.summary(with_curves(trained, 0.9 - trained.age * 0.4 / 17.2))
    assert (found.capacity, found.capacity_is_lower_bound, found.attrs["notes"]) == (17, False, "")
    assert found.early_accuracy == pytest.approx(0.9)
    assert found.forgetting_rate == pytest.approx(0.05)
    assert bs.summary(with_curves(trained, 0.4)).capacity == 0


def test_a_run_that_is_too_short_gives_a_lower_bound(trained):
    found = bs.summary(with_curves(trained, 0.9))
    assert (found.capacity, found.capacity_is_lower_bound) == (40, True)
    assert "lower bound; raise max_age" in found.attrs["notes"]
    with pytest.raises(bs.ParameterError, match="burn_in = 150 leaves none"):
        bs.summary(trained, burn_in=150)


def test_errors_allow_for_correlated_episodes(trained):
    rng, errors = np.random.default_rng(1), []
    for _ in range(60):
        noise = np.convolve(rng.normal(size=153), np.ones(4) / 4, "valid")
        found = bs.summary(trained.assign(total_mean=trained.total_mean + noise), burn_in=0)
        errors.append(found.total_mean_error.item())
    # The mean of this noise has the variance 1/150; treating episodes as independent gives a
    # quarter of it. Sixty estimates of 7 degrees of freedom each are good to sqrt(2/420).
    assert np.mean(np.square(errors)) == pytest.approx(1 / 150, rel=4 * np.sqrt(2 / 420))
