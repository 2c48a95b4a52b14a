import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from brian2 import ms
from numpy.testing import assert_allclose

from brianstdp import LIF, STDP, ConvergenceError, Model, ParameterError, theory
from brianstdp.model import kinetics_of, units_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
REFERENCE = Path(__file__).parents[2] / "reference/memory_simulation.json"
POWER = STDP(potentiation="delta_c*(w/w_0)**p", namespace={"w_0": 0.05, "p": 0.4})


def test_capacity_grows_with_the_cue_layer():
    points = [(M, 10 / M) for M in (100, 200, 400, 550)]
    full, rate = (
        theory.capacity_curve(Model(), ("M", "f_c"), points, method=x).capacity
        for x in ("diffusion", "rate")
    )
    assert full.tolist() == [50, 104, 212, 292] and (rate > full).all()


def test_slow_learning_raises_capacity_and_accuracy():
    curve = theory.capacity_curve(Model(T=17), "speed", [0.1, 1, 10])
    assert curve.capacity.tolist() == [181, 153, 3] and (np.diff(curve.early_accuracy) < 0).all()


@pytest.mark.parametrize(
    "name, values, changes",
    [
        ("T", [400] * ms, {"T": 20}),
        ("neuron", [LIF(v_r=0.2)], {"neuron": LIF(v_r=0.2)}),
        ("neuron.t_ref", [2 * ms], {"neuron": LIF(t_ref=0.1)}),
        ("rule.delta_c", np.array([1e-3]), {"rule": POWER.replace(delta_c=1e-3)}),
        ("rule.namespace.p", [0], {"rule": STDP()}),
    ],
)
def test_curve_is_the_memory_of_the_changed_model(name, values, changes):
    model = Model(rule=POWER)
    curve = theory.capacity_curve(model, name, values, method="refined")
    memory = theory.memory(model.replace(**changes), "refined")
    for scalar in ("capacity", "early_accuracy", "stationary_variance", "forgetting_rate"):
        assert_allclose(getattr(curve, scalar), [getattr(memory, scalar)], rtol=1e-6)


@pytest.mark.parametrize(
    "name, values, message",
    [
        ("f_cc", [0.1], "did you mean 'f_c'"),
        ("sped", [0.1], "did you mean 'speed'"),
        ("delta_c", [1e-3], "write rule.delta_c"),
        ("rule.namespace.q", [1], "Unknown constant of the rule 'q'"),
        ("T", [10, -1], "At T = -1: T must"),
        ("speed", [0], "speed must"),
        ("f_s", [0.6], "At f_s = 0.6: .*guessing"),
        ("T", [], "values must"),
        ("T", 10, "values must"),
        ("T", 10 * ms, "values must"),
        (("M", "f_c"), [(100,)], "one entry for each of M, f_c"),
        (("M", "M"), [(100, 200)], "name must"),
    ],
)
def test_curve_refuses(name, values, message):
    with pytest.raises(ParameterError, match=message):
        theory.capacity_curve(Model(rule=POWER), name, values)


def test_capacity_peaks_before_recall_is_perfect():
    best, curve = (
        theory.optimal_exposure(Model()),
        theory.capacity_curve(Model(), "T", range(15, 22)),
    )
    assert 17 <= best.T <= 19 and 17 <= 15 + curve.capacity.argmax() <= 19
    assert best.capacity == curve.capacity.max()
    assert best.early_accuracy == theory.memory(Model(T=best.T)).early_accuracy < 0.9
    # The peak lies between the edge and the next time of the scan.
    assert_allclose(theory.optimal_exposure(Model(), T_range=[340, 500] * ms).T, best.T, rtol=2e-3)


@pytest.mark.parametrize(
    "T_range, message",
    [
        ((20, 40), "lower edge"),
        ((8, 12), "upper edge"),
        ((0.5, 1), "No T from 0.5 to 1"),
        ((20, 10), "T_range must"),
        ((0, 10), "T_range must"),
        (10, "T_range must"),
    ],
)
def test_no_optimum_outside_the_range(T_range, message):
    with pytest.raises(ParameterError, match=message):
        theory.optimal_exposure(Model(), T_range=T_range)


@pytest.mark.parametrize(
    "expressions",
    [
        {},
        {"depression": "0.008*w"},
        {"potentiation": "delta_c**2/0.002"},
        {"potentiation": "delta_c/2 + 0.001"},
        {"potentiation": "0.008*delta_c/r_ac"},
        {"potentiation": "delta_c - r_ac*w/10", "depression": "-(-r_ac)*w"},
        {"potentiation": "clip(delta_c, 0, 0.003)"},
    ],
)
def test_speed_scales_any_rule(expressions):
    model, w = Model(rule=STDP(**expressions)), np.linspace(0, 0.2, 5)
    fast = theory.at_speed(model, 4)
    assert fast.replace(rule=model.rule) == model.replace(T=12.5)
    for what in ("potentiation", "depression"):
        before, after = (
            getattr(kinetics_of(x.rule, units_of(x.neuron)).pair, what)(w) for x in (model, fast)
        )
        assert_allclose(after, 4 * before)
    assert Model.loads(str(fast)) == fast and theory.at_speed(model, 1) == model


def test_speed_keeps_the_expressions_of_the_paper():
    assert theory.at_speed(Model(), 2) == Model(rule=STDP(4e-3, 16e-3), T=25)


def after_episode(model, mean, variance):
    episode = theory.episode(model.replace(m_0=mean), initial_variance=variance)
    share, m = np.outer([0.9, 0.1], [0.95, 0.05]), episode.mean[-1]
    mean = (share * m).sum()
    return mean, (share * (episode.variance[-1] + (m - mean) ** 2)).sum()


@pytest.mark.parametrize("changes", [{}, {"m_0": 0.3}, {"nu_s": 0}, {"rule": POWER}])
def test_an_episode_restores_the_fixed_point(changes):
    model = Model(homeostasis=False, **changes)
    point = theory.fixed_point(model)
    state = point.mean, point.variance
    assert_allclose(after_episode(model, *state), state, rtol=1e-7)
    assert_allclose(np.diag(point.drift(point.zeros)), 0, atol=1e-14)


def test_fixed_point_without_correlations_has_a_closed_form():
    point, (up, down) = theory.fixed_point(Model(), method="rate"), (2e-3 * 0.84, 8e-3 * 1.685)
    mean = up / down
    assert_allclose([point.mean, *point.zeros], mean, rtol=1e-7)
    assert_allclose(point.variance, (up * 2e-3 + down * 8e-3 * mean**2) / (down * (4 - 8e-3)), 1e-6)


def test_without_homeostasis_targets_lose():
    point = theory.fixed_point(Model())
    assert point.shift[1] < 0 < point.shift[0] and point.zeros[1] < point.mean < point.zeros[0]
    assert_allclose(np.dot([0.9, 0.1], point.zeros), point.mean, rtol=0.01)
    copy = pickle.loads(pickle.dumps(point))
    assert copy.drift(np.zeros((4, 3))).shape == (4, 3, 2) and len(repr(copy).splitlines()) == 9


def test_mean_weight_settles_as_in_simulation():
    row = json.loads(REFERENCE.read_text())["rows"][3]
    model = Model(**row["changes"])
    rate, refined, paper = (
        theory.fixed_point(model, method=x) for x in ("rate", "refined", "diffusion")
    )
    assert_allclose(refined.mean, row["total_mean"], rtol=0.025)
    assert_allclose(refined.mean_rates, list(row["rate"].values()), rtol=0.025)
    assert rate.mean < row["total_mean"] < paper.mean and refined.shift[1] < 0 < refined.shift[0]


@pytest.mark.parametrize("method", ["diffusion", "rate", "refined"])
def test_drift_curves_are_the_first_slope_of_an_episode(method):
    episode = theory.episode(Model(m_0=0.08, T=1e-3), initial_variance=3e-4, method=method)
    drift = theory.fixed_point(Model(), method=method).drift(0.08, mean=0.08, variance=3e-4)
    assert_allclose(drift, (episode.mean[-1, :, 1] - 0.08) / 1e-3, rtol=1e-4)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"nu_hi": 0}, "changes no weight"),
        ({"rule": STDP(delta_c=0)}, "still falls"),
        ({"rule": STDP(r_ac=0)}, "still grows"),
        ({"rule": STDP(depression="r_ac*0.05", w_max=0.2)}, "still grows .*w_max"),
    ],
)
def test_no_fixed_point(changes, message):
    with pytest.raises(ConvergenceError, match=message):
        theory.fixed_point(Model(**changes))
