import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import brianstdp as bs
from brianstdp.memory.results.settling import settled_after


def with_curves(trained, accuracy, decay=0.05):
    result, reached = trained.copy(), trained.accuracy.notnull()
    result["accuracy"] = (0 * trained.accuracy + accuracy).where(reached).assign_attrs(units="1")
    lead = trained.target * (1 - decay) ** trained.age
    result["trace_mean"] = (0 * trained.trace_mean + 0.05 + lead).assign_attrs(units="v_unit")
    return result


def test_known_curves_give_their_capacity_and_forgetting_rate(trained):
    averages = bs.summary(with_curves(trained, 0.9 - trained.age * 0.4 / 17.2))
    assert (averages.capacity, averages.capacity_is_lower_bound, averages.attrs["notes"]) == (
        17,
        False,
        "",
    )
    assert averages.early_accuracy == pytest.approx(0.9)
    assert averages.forgetting_rate == pytest.approx(0.05)
    assert bs.summary(with_curves(trained, 0.4)).capacity == 0


def test_a_run_that_is_too_short_gives_a_lower_bound(trained):
    averages = bs.summary(with_curves(trained, 0.9))
    assert (averages.capacity, averages.capacity_is_lower_bound) == (40, True)
    assert "lower bound; raise max_age" in averages.attrs["notes"]
    with pytest.raises(bs.ParameterError, match="burn_in = 150 leaves none"):
        bs.summary(trained, burn_in=150)


def test_errors_allow_for_correlated_episodes(trained):
    rng, errors = np.random.default_rng(1), []
    alone = trained[["total_mean"]]
    for _ in range(60):
        noise = np.convolve(rng.normal(size=153), np.ones(4) / 4, "valid")
        averages = bs.summary(alone.assign(total_mean=alone.total_mean + noise), burn_in=0)
        errors.append(averages.total_mean_error.item())
    # The mean of this noise has the variance 1/150; treating episodes as independent gives a
    # quarter of it. Sixty estimates of 7 degrees of freedom each are good to sqrt(2/420).
    assert np.mean(np.square(errors)) == pytest.approx(1 / 150, rel=4 * np.sqrt(2 / 420))


def test_selections_are_read_by_their_coordinates(trained):
    result = with_curves(trained, 0.9 - trained.age * 0.4 / 17.2)
    whole = bs.summary(result)
    for same in (
        result.isel(trial=0),
        result.isel(trial=0, drop=True),
        result.transpose(*reversed(list(result.dims))),
        result.isel(
            {dim: slice(None, None, -1) for dim in ("age", "episode", "target", "population")}
        ),
        result.sel(episode=slice(10, None)),
    ):
        xr.testing.assert_allclose(bs.summary(same), whole)
    curves = result[["accuracy", "trace_mean"]]
    for part in (
        result.sel(age=slice(0, None, 5)),
        result.sel(age=slice(10, None)),
        result.sel(age=[30, 0, 12]),
        result.isel(episode=slice(None, None, 3)),
        curves.where(curves.age > 3),
    ):
        averages = bs.summary(part)
        assert averages.capacity == 17
        assert averages.forgetting_rate == pytest.approx(0.05)
    late = bs.summary(result.sel(age=slice(20, None), target=1))
    assert np.isnan([late.capacity, late.early_accuracy, late.forgetting_rate]).all()
    assert "no early accuracy" in late.notes
    assert "before the first selected age" in late.notes
    assert bs.summary(result.sel(age=10)).capacity_is_lower_bound
    for part, message in (
        (result.drop_vars("age"), "lost its coordinate age"),
        (result.isel(age=[0, 0]), "same age more than once"),
        (result.sel(age=slice(99, None)), "holds no age"),
        (result[["weights"]], "needs one of"),
    ):
        with pytest.raises(bs.ParameterError, match=message):
            bs.summary(part)


def test_plots_of_a_selection_go_by_age(trained):
    ax = bs.plots.accuracy(
        trained.sel(age=slice(10, None, 5)).isel(trial=0), Figure().add_subplot()
    )
    expected = bs.summary(trained).accuracy.sel(age=slice(10, None, 5))
    np.testing.assert_allclose(ax.lines[0].get_xydata().T, [expected.age, expected])
    assert max(line.get_xdata()[-1] for line in ax.lines[3:]) == 40


def relaxing(rng, episodes, tau, start, kick=0.005):
    """An Ornstein-Uhlenbeck process around 1."""
    values = [start]
    for noise in rng.normal(0, kick, episodes - 1):
        values.append(1 + (values[-1] - 1) * np.exp(-1 / tau) + noise)
    return np.array(values)


def test_a_transient_lengthens_the_burn_in_or_the_run_is_too_short(trained):
    def starting_at_half(tau):
        values = relaxing(np.random.default_rng(1), 150, tau, 0.5, kick=1e-5)
        return trained.assign(total_variance=0 * trained.total_variance + values)

    assert bs.summary(starting_at_half(2)).burn_in == 20
    averages = bs.summary(starting_at_half(15))
    # It is within 1% after 15 log(50) episodes; the fit tries time constants 11% apart.
    assert averages.burn_in == pytest.approx(15 * np.log(50), rel=0.11)
    assert averages.settled
    assert averages.total_variance == pytest.approx(1, abs=0.01)
    for tau in (35, 100, 5000):
        with pytest.warns(UserWarning, match="not settled.*too short"):
            assert not bs.summary(starting_at_half(tau)).settled
    with pytest.warns(UserWarning, match="raise burn_in"):
        assert bs.summary(starting_at_half(15), burn_in=20).burn_in == 20


@pytest.mark.parametrize("episodes", [12, 100, 600])
def test_wandering_is_told_from_a_transient(episodes):
    rng, labels = np.random.default_rng(2), np.arange(episodes)
    starts = 1 + rng.normal(0, 0.005 * np.sqrt(25), 200)
    alarms = sum(settled_after(labels, relaxing(rng, episodes, 50, x)) > 0 for x in starts)
    assert alarms <= 7  # a rate of 1% exceeds this once in 1000 seeds
    if episodes > 12:
        assert all(settled_after(labels, relaxing(rng, episodes, 50, 0.6)) > 60 for _ in range(50))
