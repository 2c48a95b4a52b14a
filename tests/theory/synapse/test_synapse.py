"""The drift and diffusion of one synapse, and the inverse problems."""

import numpy as np
import pytest
from brian2 import Hz, ms, mV

import brianstdp as bs
from brianstdp import theory
from brianstdp.model import ResponseTable
from brianstdp.theory.neuron.continued import Continued
from brianstdp.theory.neuron.firing import response_of

SOFT = bs.STDP(potentiation="delta_c*(1 - w/w_max)", depression="r_ac*w**1.5", w_max=0.3)


@pytest.fixture(scope="module")
def table():
    """The LIF's own response, as a table with a narrow range."""
    mu, D = np.linspace(0.5, 1.0, 9), np.geomspace(0.1, 0.15, 6)
    grid = mu[:, None], D
    alpha, beta = theory.susceptibility(1j / 0.84, *grid)
    values = {"rate": theory.rate(*grid), "cv": theory.cv(*grid)}
    values |= {"alpha": alpha.real, "beta": beta.real}
    values |= {f"{name}_error": 1e-3 * x for name, x in values.items()}
    return ResponseTable(bs.LIF(), {"tau_c": 0.84, "mu": mu, "D": D} | values)


def test_reference_values(reference):
    rows = reference("synapse")
    column = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    point = [column[name] for name in ("w", "mu", "D", "nu")]
    np.testing.assert_allclose(theory.drift_terms(*point), column["terms"].T, rtol=1e-6)
    np.testing.assert_allclose(theory.drift(*point), column["drift"], rtol=1e-6)
    np.testing.assert_allclose(theory.drift(*point, "rate"), column["terms"][:, 0], rtol=1e-6)
    np.testing.assert_allclose(theory.diffusion(*point), column["diffusion"], rtol=1e-6)


def test_the_rule_s_own_expressions():
    w, nu = 0.2, 0.5
    total = 0.7 + w * nu, 0.1 + w * w * nu / 2
    r, (alpha, beta) = theory.rate(*total), np.real(theory.susceptibility(1j / 0.84, *total))
    P, Q = 2e-3 * (1 - w / 0.3), 8e-3 * w**1.5
    drift = nu * (r * (0.84 * P - 1.685 * Q) + P * (w * alpha + w * w * beta / 2))
    diffusion = nu * r * (0.84 * P * P + 1.685 * Q * Q) / 4
    assert theory.drift(w, 0.7, 0.1, nu, rule=SOFT) / drift == pytest.approx(1, 1e-9)
    assert theory.diffusion(w, 0.7, 0.1, nu, rule=SOFT) / diffusion == pytest.approx(1, 1e-9)


def test_a_rule_without_a_derivative_at_zero():
    rule = bs.STDP(potentiation="delta_c*w**0.4")
    assert theory.drift(0, 0.9, 0.1, 0.1, rule=rule) == 0
    at_zero, beyond = theory.diffusion([0, 0.1], 0.9, 0.1, 0.1, lag=10, rule=rule)
    assert at_zero == 0 < beyond


def test_weights_accelerate_at_low_noise_only():
    assert theory.drift_slope(0.1, 0.75, 0.028, 0.1) > 0 > theory.drift_slope(0.1, 0.71, 0.057, 0.1)


@pytest.mark.parametrize("method", ["diffusion", "rate"])
@pytest.mark.parametrize("neuron", [bs.LIF(), bs.PIF(), bs.EIF(t_ref=0.2)], ids=repr)
def test_the_slope_is_the_total_derivative(neuron, method):
    w, *inputs = np.random.default_rng(1).uniform([0, 0.3, 0.02, 0], [0.29, 1.2, 0.3, 2], (6, 4)).T
    options = {"method": method, "neuron": neuron, "rule": SOFT}
    below, above = theory.drift([w - 1e-5, w + 1e-5], *inputs, **options)
    slope = theory.drift_slope(w, *inputs, **options)
    np.testing.assert_allclose(slope, (above - below) / 2e-5, rtol=1e-4)


def test_zeros():
    assert theory.drift_zeros(0.9, 0.1, 0.1, method="rate") == pytest.approx(
        [2e-3 * 0.84 / (8e-3 * 1.685)]
    )
    cubic = bs.STDP(potentiation="0", depression="(w - 0.1)*(w - 0.22)*(w - 0.5)")
    assert theory.drift_zeros(0.9, 0.1, 0.1, rule=cubic) == pytest.approx([0.1, 0.22, 0.5])
    assert theory.drift_zeros(0.9, 0.1, 0.1, (0.2, 0.3), rule=cubic) == pytest.approx([0.22])
    assert theory.drift_zeros(0, 0.1, 0.1, (0, 0.25)).size == 0
    assert theory.drift_zeros(0.9, 0.1, 0).size == 0


def test_finite_lag():
    # Where the coefficients barely change, the second moment is 2 D2 lag + (D1 lag)**2.
    point, lag = (0.02, 0.9, 0.1, 0.1), np.array([0, 1e-6, 0.1, 1])
    expected = theory.diffusion(*point) + theory.drift(*point) ** 2 * lag / 2
    np.testing.assert_allclose(theory.diffusion(*point, lag), expected, rtol=1e-3)
    m, V = theory.weight_moments(500, 0.02, 0, *point[1:])
    np.testing.assert_allclose(theory.diffusion(*point, 500), (V + (m - 0.02) ** 2) / 1e3, 1e-5)


def test_shapes_and_quantities():
    for function in (theory.drift, theory.drift_slope, theory.diffusion):
        assert isinstance(function(0.1, 0.9, 0.1, 0.1), float)
        assert function([[0], [0.1]], [0.7, 0.8, 0.9], 0.1, 0.1).shape == (2, 3)
        assert function([], 0.9, 0.1, 0.1).shape == (0,)
    physical = {"neuron": bs.LIF(v_unit=20 * mV), "rule": bs.STDP(0.04 * mV, tau_c=16.8 * ms)}
    value = theory.diffusion(2 * mV, 18 * mV, 40 * mV**2, 5 * Hz, 200 * ms, **physical)
    np.testing.assert_allclose(value, theory.diffusion(0.1, 0.9, 0.1, 0.1, 10), rtol=1e-9)


def test_a_table_answers_up_to_its_edge(table, capfd):
    w = np.array([0, 0.1, 0.2])
    for function in (theory.drift, theory.drift_slope, theory.diffusion):
        measured = function(w, 0.5, 0.1, 0.1, neuron=table)
        np.testing.assert_allclose(measured, function(w, 0.5, 0.1, 0.1), rtol=5e-3)
    paths = theory.weight_paths(3000, np.full(1000, 0.05), 0.98, 0.1, 0.1, seed=1, neuron=table)
    mean, variance = theory.weight_moments(3000, 0.05, 0, 0.98, 0.1, 0.1)
    assert abs(paths.mean() - mean) < 4 * np.sqrt(variance / 1000)
    point = theory.rate(0.6, 0.14), theory.cv(0.6, 0.14)
    assert theory.input_for(*point, neuron=table) == pytest.approx((0.6, 0.14), 2e-3)
    with pytest.raises(bs.ParameterError, match="outside the response table"):
        theory.drive_for_rate(3, 0.12, neuron=table)
    with pytest.raises(bs.ParameterError, match="outside the response table"):
        theory.weight_moments(1e4, 0.05, 0, 0.99, 0.1, 0.1, neuron=table)
    assert capfd.readouterr() == ("", "")


def test_inverse_problems_in_closed_form():
    assert theory.drive_for_rate(0.1, 0) == pytest.approx(1 / -np.expm1(-10), 1e-12)
    assert theory.input_for(1, 0) == pytest.approx((1 / -np.expm1(-1), 0))
    # The perfect integrator has rate = mu and cv**2 = 2 D / mu.
    assert theory.input_for(0.2, 0.6, neuron=bs.PIF()) == pytest.approx((0.2, 0.036))
    assert theory.drive_for_rate(5 * Hz, 0.3, neuron=bs.PIF(t_ref=2)) == pytest.approx(0.125)


@pytest.mark.parametrize("neuron", [bs.LIF(), bs.LIF(t_ref=0.1), bs.QIF(), bs.EIF()], ids=repr)
def test_inverse_problems_undo_rate_and_cv(neuron):
    mu, D = np.random.default_rng(2).uniform([0.5, 0.02], [2, 0.5], (4, 2)).T
    rate, cv = theory.rate(mu, D, neuron=neuron), theory.cv(mu, D, neuron=neuron)
    np.testing.assert_allclose(theory.drive_for_rate(rate, D, neuron=neuron), mu, rtol=1e-7)
    np.testing.assert_allclose(theory.input_for(rate, cv, neuron=neuron), (mu, D), rtol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.drift(0.1, 0.9, -0.1, 0.1), "D must be at least 0"),
        (lambda: theory.drift_terms(0.1, 0.9, 0.1, -1), "nu must be at least 0"),
        (lambda: theory.diffusion(0.1, 0.9, 0.1, 0.1, -1), "lag must be at least 0"),
        (lambda: theory.drift(-0.1, 0.9, 0.1, 0.1), "w must lie within"),
        (lambda: theory.drift_slope(0.4, 0.9, 0.1, 0.1, rule=SOFT), "w_max = 0.3"),
        (lambda: theory.drift(0.1, 0.9, 0.1, 0.1, "jumps"), "method must be"),
        (lambda: theory.drift(0.1, 0.9, 0.1, 0.1, rule="STDP"), "rule must be"),
        (lambda: theory.drift([0, 0.1], [0, 1, 2], 0.1, 0.1), "do not broadcast"),
        (lambda: theory.drift_zeros([0, 1], 0.1, 0.1), "mu must be a single value"),
        (lambda: theory.drift_zeros(0.9, 0.1, 0.1, (0.2, 0.1)), "w_range must be"),
        (lambda: theory.drive_for_rate(0, 0.1), "rate must be greater than 0"),
        (lambda: theory.drive_for_rate(3, 0.1, neuron=bs.LIF(t_ref=0.5)), "below 1/refractory"),
        (lambda: theory.drive_for_rate(0.01, 0), "No mu gives rate = 0.01"),
        (lambda: theory.input_for(0.01, 0.2), "No input gives rate = 0.01 and cv = 0.2"),
        (lambda: theory.input_for(0.1, -1), "cv must be at least 0"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(bs.ParameterError, match=message):
        call()


def test_a_table_in_other_units_gives_the_same_answers(table):
    k, measured = 2000, table.to_dataset()
    scales = {"mu": k, "D": k * k, "rate": 1, "cv": 1, "alpha": 1 / k, "beta": 1 / k**2}
    values = {
        x: measured[x].to_numpy() * scales[x.removesuffix("_error")]
        for x in [*scales, *(f"{x}_error" for x in list(scales)[2:])]
    }
    scaled = ResponseTable(bs.LIF(v_t=k), values | {"tau_c": 0.84})
    mu, D = theory.input_for(0.3, 0.75, neuron=table)
    assert theory.input_for(0.3, 0.75, neuron=scaled) == pytest.approx((k * mu, k * k * D), 1e-5)
    outside = np.array([3.0]), np.array([0.5])
    rate = Continued(response_of(table), *outside).linearise(0.0, *outside).rate
    outside = k * outside[0], k * k * outside[1]
    assert Continued(response_of(scaled), *outside).linearise(0.0, *outside).rate == pytest.approx(
        rate
    )
