import json
from pathlib import Path

import brian2 as b2
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from brianstdp import LIF, Neuron, ParameterError, theory

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
ROWS = json.loads((Path(__file__).parents[2] / "reference/lif.json").read_text())["rows"]


def siegert(mu, D, t_ref=0, v_t=1, v_r=0):
    low, high = ((mp.mpf(mu) - v) / mp.sqrt(2 * D) for v in (v_t, v_r))
    points = [low, *(x for x in (low + 0.3, 0, 1, 10, 100, 1e3) if low < x < high), high]
    integral = mp.quad(lambda x: mp.exp(x * x) * mp.erfc(x), sorted(points))
    return 1 / (t_ref + mp.sqrt(mp.pi) * integral)


def closed_forms(omega, mu, D, t_ref=0, v_t=1, v_r=0):
    """The paper's alpha and beta over the rate, in parabolic cylinder functions."""
    with mp.workdps(50):
        z, mu, D, v_t, v_r = 1j * mp.mpc(omega), *map(mp.mpf, (mu, D, v_t, v_r))
        factor = mp.exp((v_r**2 - v_t**2 + 2 * mu * (v_t - v_r)) / (4 * D))

        def difference(order, delay=1):
            threshold, reset = (mp.pcfd(order, (mu - v) / mp.sqrt(D)) for v in (v_t, v_r))
            return threshold - delay * factor * reset

        denominator = difference(z, mp.exp(z * t_ref))
        alpha = z / mp.sqrt(D) / (z - 1) * difference(z - 1) / denominator
        beta = z * (z - 1) / (D * (2 - z)) * difference(z - 2) / denominator
        return np.array([complex(alpha), complex(beta)])


def interval_cv(mu, D, t_ref=0, v_t=1, v_r=0):
    """From the derivatives of the Laplace transform of the interval density."""
    with mp.workdps(60 + int(min(mu - v_t, 0) ** 2 / D)):
        x_t, x_r = ((mp.mpf(mu) - v) / mp.sqrt(D) for v in (v_t, v_r))
        h = mp.mpf(10) ** -15 * mp.exp(-(min(x_t, 0) ** 2) / 2)
        shift = (x_r**2 - x_t**2) / 4
        up, down = (shift + mp.log(mp.pcfd(-s, x_r) / mp.pcfd(-s, x_t)) for s in (h, -h))
        return float(mp.sqrt(up + down) / h / (t_ref + (down - up) / (2 * h)))


def random_points(seed, count):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        shape = {
            "t_ref": rng.choice([0, 0.3]),
            "v_t": rng.uniform(0.5, 2),
            "v_r": rng.uniform(-1, 0.4),
        }
        D = 10 ** rng.uniform(-5, 2)
        mu = rng.choice([rng.uniform(2, 20), shape["v_t"] + rng.uniform(-14, 6) * np.sqrt(D)])
        yield rng, mu, D, shape


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"mu={row['mu']},D={row['D']}")
def test_reference(row):
    mu, D, neuron = row["mu"], row["D"], LIF(t_ref=row["t_ref"])
    assert_allclose(theory.rate(mu, D, neuron=neuron), row["rate"], rtol=1e-8)
    assert_allclose(theory.cv(mu, D, neuron=neuron), row["cv"], rtol=1e-8)
    for entry in row["response"]:
        computed = theory.susceptibility(complex(*entry["omega"]), mu, D, neuron=neuron)
        assert_allclose(computed, [complex(*entry["alpha"]), complex(*entry["beta"])], rtol=1e-8)


def test_rate_and_cv_at_random_points():
    for _, mu, D, shape in random_points(1, 30):
        neuron = LIF(**shape)
        with mp.workdps(20):
            expected = float(siegert(mu, D, **shape))
        assert_allclose(theory.rate(mu, D, neuron=neuron), expected, rtol=1e-10)
        assert_allclose(theory.cv(mu, D, neuron=neuron), interval_cv(mu, D, **shape), rtol=1e-10)


@pytest.mark.parametrize("direction", [1, -1, 1j, 0.6 + 0.8j, 0.8 - 0.6j])
def test_susceptibility_at_random_points(direction):
    for rng, mu, D, shape in random_points(2, 25):
        neuron, omega = LIF(**shape), direction * 10 ** rng.uniform(-2, 2)
        expected = theory.rate(mu, D, neuron=neuron) * closed_forms(omega, mu, D, **shape)
        assert_allclose(theory.susceptibility(omega, mu, D, neuron=neuron), expected, rtol=1e-9)


def test_sharp_resonance():
    r = theory.rate(2, 1e-8)
    omega = 2 * np.pi * r
    assert_allclose(theory.susceptibility(omega, 2, 1e-8), r * closed_forms(omega, 2, 1e-8), 1e-9)


def test_rare_spikes_burst_when_the_reset_is_near_threshold():
    computed = theory.cv(-11, 1, neuron=LIF(v_r=0.95))
    assert computed > 1.5
    assert_allclose(computed, interval_cv(-11, 1, v_r=0.95), rtol=1e-10)


def test_whole_range_is_finite_and_ordered():
    mu = np.sort(np.r_[np.linspace(-20, 20, 41), 1 - 1e-9, 1 + 1e-9])[:, None]
    D = np.r_[0, 1e-100, np.logspace(-12, 2, 15)]
    r = theory.rate(mu, D)
    assert r[0, 2] == 0 and (r >= 0).all()
    assert (np.diff(r, axis=0) >= 0).all() and (np.diff(r, axis=1) >= -1e-13 * r[:, 1:]).all()
    assert (theory.cv(mu, D) >= 0).all()
    for omega in (0, 1j, 50j, 1, 7):
        responses = np.array(theory.susceptibility(omega, mu, D))
        assert np.isfinite(responses).all() and (responses[:, r == 0] == 0).all()


@pytest.mark.parametrize("mu", [0, 1])
@pytest.mark.parametrize("D", [1e-3, 100])
def test_zero_mean_and_threshold(mu, D):
    with mp.workdps(20):
        assert_allclose(theory.rate(mu, D), float(siegert(mu, D)), rtol=1e-10)


def test_without_noise():
    mu, neuron = np.array([1 + 1e-9, 1.5, 20]), LIF(t_ref=0.1)
    r = 1 / (0.1 + np.log(mu / (mu - 1)))
    assert_allclose(theory.rate(mu, 0, neuron=neuron), r, rtol=1e-12)
    assert_allclose(theory.susceptibility(0, mu, 0, neuron=neuron)[0], r**2 / mu / (mu - 1), 1e-12)
    assert theory.rate([0.5, 1], 0).tolist() == [0, 0]
    assert theory.cv([0.5, 1, 2], 0).tolist() == [1, 0, 0]
    for omega in (1, 7, 2j, -0.5j):
        expected = theory.rate(2, 0) * closed_forms(omega, 2, 1e-13)
        assert_allclose(theory.susceptibility(omega, 2, 0), expected, rtol=1e-9)


@pytest.mark.parametrize(
    "mu, D, t_ref", [(0, 0.1, 0), (1, 1e-4, 0), (0.9, 0.1, 0.5), (20, 1e-3, 0), (-20, 100, 0.1)]
)
def test_static_responses_are_the_derivatives_of_the_rate(mu, D, t_ref):
    with mp.workdps(30):
        h = mp.mpf(10) ** -9 * D
        by_mu = (siegert(mu + h, D, t_ref) - siegert(mu - h, D, t_ref)) / (2 * h)
        by_D = (siegert(mu, D + h, t_ref) - siegert(mu, D - h, t_ref)) / (2 * h)
    computed = theory.susceptibility(0, mu, D, neuron=LIF(t_ref=t_ref))
    assert_allclose(computed, [float(by_mu), float(by_D)], rtol=1e-9)


def test_D_is_the_free_membrane_variance():
    """Stock Brian2: the noise that gives a free variance D makes a neuron fire at rate(mu, D)."""
    mu, D, dt, N, T = 0.6, 0.2, 0.005, 1000, 20
    # Euler's missed crossings act as a threshold raised by 0.5826 noise steps.
    level = 1 - 0.5826 * np.sqrt(2 * D * dt)
    cells = b2.NeuronGroup(
        N,
        """dv/dt = (mu - v)/second + sqrt(2*D/second)*xi_1 : 1
        dfree/dt = (mu - free)/second + sqrt(2*D/second)*xi_2 : 1
        fired : 1""",
        threshold="v > level",
        reset="v = 0; fired += int(t > 5*second)",
        namespace={"mu": mu, "D": D, "level": level},
        method="euler",
        dt=dt * b2.second,
        codeobj_class=b2.NumpyCodeObject,
    )
    b2.seed(1)
    b2.Network(cells).run((T + 5) * b2.second, namespace={})
    assert abs(np.var(cells.free[:]) - D) < 4 * D * np.sqrt(2 / N)
    rates = cells.fired[:] / T
    assert abs(rates.mean() - theory.rate(mu, D)) < 4 * rates.std() / np.sqrt(N)


def test_broadcasting_matches_single_calls():
    omega, mu, D = np.array([0, 1j, 9])[:, None, None], np.array([[-30], [0.5], [3]]), [0.01, 1]
    alpha, beta = theory.susceptibility(omega, mu, D)
    assert alpha.shape == (3, 3, 2)
    for i, j, k in np.ndindex(alpha.shape):
        single = theory.susceptibility(omega[i, 0, 0], mu[j, 0], D[k])
        assert_allclose([alpha[i, j, k], beta[i, j, k]], single, rtol=1e-11)
    many = np.linspace(0, 2, 1500)
    assert_allclose(theory.rate(many, 0.1)[[0, 700, -1]], theory.rate(many[[0, 700, -1]], 0.1))
    assert type(theory.rate(1, 1)) is float and theory.cv([], 1).shape == (0,)


def test_quantities_and_any_leaky_equation():
    """A neuron in volts with half the time constant is the LIF at twice the speed."""
    neuron = Neuron(
        "dv/dt = (-60*mV - v)/(10*ms) : volt",
        threshold="v > -50*mV",
        reset="v = -60*mV",
        refractory=2 * b2.ms,
        v_unit=10 * b2.mV,
    )
    mu, D, lif = 16 * b2.mV, 20 * b2.mV**2, LIF(t_ref=0.2)
    assert_allclose(theory.rate(mu, D, neuron=neuron), 2 * theory.rate(0.8, 0.1, neuron=lif))
    assert_allclose(theory.cv(mu, D, neuron=neuron), theory.cv(0.8, 0.1, neuron=lif))
    for omega, plain in ((100 * b2.Hz, 1), (100j * b2.Hz, 1j), ([900 * b2.Hz], [9])):
        expected = theory.susceptibility(plain, 0.8, 0.1, neuron=lif)
        assert_allclose(theory.susceptibility(omega, mu, D, neuron=neuron), expected)


@pytest.mark.parametrize(
    "arguments, message",
    [
        ((1, 0, -0.1), "D must be at least 0"),
        ((1, np.nan, 1), "mu must be finite"),
        ((complex(1, np.inf), 0, 1), "omega must be finite"),
        (("fast", 0, 1), "omega must be a number"),
        ((1 * b2.ms, 0, 1), "omega must be a rate"),
        ((1, [0, 1], [1, 2, 3]), "do not broadcast"),
        ((-1j, 1, 1), "singular"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ParameterError, match=message):
        theory.susceptibility(*arguments)


def test_bad_neuron():
    with pytest.raises(ParameterError, match="neuron must be"):
        theory.rate(0, 1, neuron="LIF")
    adapting = Neuron("dv/dt = (-v - a)/tau_m : 1\nda/dt = -a/tau_m : 1", "v > 1", "v = 0; a += 1")
    with pytest.raises(ParameterError, match="measure_response"):
        theory.rate(0, 1, neuron=adapting)
