"""The theory of one-variable neurons other than the LIF."""

import json
from itertools import pairwise
from pathlib import Path

import brian2 as b2
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp
from scipy.special import gamma

from brianstdp import ConvergenceError, Model, Neuron, ParameterError, theory
from brianstdp.model import EIF, LIF, PIF, QIF, AdEx
from brianstdp.theory.neuron.firing import response_of
from brianstdp.theory.neuron.general import GeneralResponse

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def rows(name):
    return json.loads((Path(__file__).parents[2] / f"reference/{name}.json").read_text())["rows"]


def custom(f, v_t=1, v_r=0, t_ref=0):
    return Neuron(f"dv/dt = ({f})/tau_m : 1", f"v > {v_t}", f"v = {v_r}", t_ref)


def public(neuron, omega, mu, D):
    responses = theory.susceptibility(omega, mu, D, neuron=neuron)
    return [theory.rate(mu, D, neuron=neuron), theory.cv(mu, D, neuron=neuron), *responses]


def numerical(neuron, omega, mu, D):
    """The same from the solver, also where a closed form would be chosen."""
    solver, mu, D = GeneralResponse(neuron._dynamics), np.array([mu * 1.0]), np.array([D * 1.0])
    responses = solver.susceptibility(np.array([-1j * omega]), mu, D)
    return np.ravel([solver.rate(mu, D), solver.cv(mu, D), *responses])


def forward(f, omega, mu, D, v_t, v_r, t_ref, lowest, kinks=()):
    """alpha and beta from the Fokker-Planck equation, integrated down from the threshold."""
    s = -1j * omega

    def slopes(v, y, flux):
        p, _, p_r, j_r, p_mu, j_mu, p_D, j_D = y
        g = f(v) + mu
        dp = (g * p - flux) / D
        modulated = [(g * p_r - j_r) / D, -s * p_r, (g * p_mu + p - j_mu) / D, -s * p_mu]
        modulated += [(g * p_D - dp - j_D) / D, -s * p_D]
        return [dp, -p, *modulated]

    y = np.array([0, 0, 0, 1, 0, 0, 0, 0], complex)
    edges = sorted({v_t, v_r, lowest, *kinks}, reverse=True)
    for high, low in pairwise(edges):
        y[3] -= np.exp(-s * t_ref) * (high == v_r)
        inside = (high - 1e-14, low + 1e-14)
        y = solve_ivp(slopes, inside, y, "DOP853", args=(high > v_r,), rtol=1e-11, atol=1e-13).y[
            :, -1
        ]
    r = 1 / (y[1].real + t_ref)
    return -r * y[5] / y[3], -r * y[7] / y[3]  # no flux is left far below


def moments(f, mu, D, v_t, v_r, t_ref, lowest, kinks=()):
    """Rate and CV by the nested integrals for the first passage, on a fine grid."""

    def trapezoid(count):
        edges = sorted({v_t, v_r, lowest, *kinks})
        v = np.unique(np.linspace(edges[:-1], edges[1:], count + 1))
        v[np.argmin(abs(v - v_r))] = v_r
        h, above = np.diff(v), v >= v_r
        U = -np.r_[0, np.cumsum((f(v[:-1] + h / 2) + mu) * h)] / D
        U -= U.min()

        def inner(source):
            y = source * np.exp(-U)
            return np.exp(U) * np.r_[0, np.cumsum((y[1:] + y[:-1]) * h / 2)] / D

        def total(y):
            return (y[above][1:] + y[above][:-1]) @ np.diff(v[above]) / 2

        slope = inner(1.0)
        return np.array([total(slope) + t_ref, total(inner(2 * D * slope**2))])

    mean, variance = (4 * trapezoid(2**14) - trapezoid(2**13)) / 3
    return 1 / mean, np.sqrt(variance) / mean


@pytest.mark.parametrize("row", rows("neurons") + rows("lif"))
def test_reference(row):
    name = row.get("neuron")
    neuron = (
        {"PIF": PIF, "QIF": QIF, "EIF": EIF}[name]() if name else custom("-v", t_ref=row["t_ref"])
    )
    for entry in row["response"]:
        expected = [row["rate"], row["cv"], complex(*entry["alpha"]), complex(*entry["beta"])]
        for method in (public, numerical):
            computed = method(neuron, complex(*entry["omega"]), row["mu"], row["D"])
            assert_allclose(computed, expected, rtol=1e-8)


@pytest.mark.parametrize("direction", [0, 1, -1, 1j, 0.6 + 0.8j, 1 - 0.02j])
def test_solver_on_the_lif_at_random_points(direction):
    rng = np.random.default_rng(3)
    for _ in range(15):
        neuron = LIF(rng.uniform(0.5, 2), rng.uniform(-1, 0.4), rng.choice([0, 0.3]))
        D = 10 ** rng.uniform(-6, 2)
        mu = rng.choice([rng.uniform(2, 20), neuron.v_t + rng.uniform(-30, 6) * np.sqrt(D)])
        point = (neuron, direction * 10 ** rng.uniform(-2, 2), mu, D)
        assert_allclose(numerical(*point), public(*point), rtol=1e-8)


@pytest.mark.parametrize("D", [0, 1e-100, 1e-14])
@pytest.mark.parametrize("omega", [0, 2j, 7])
def test_solver_on_the_lif_without_noise(omega, D):
    for mu in (0.5, 1.001, 3):
        point = (LIF(t_ref=0.1), omega, mu, D)
        assert_allclose(numerical(*point), public(*point), rtol=1e-8)


def test_inner_loop_on_many_points():
    rng = np.random.default_rng(4)
    mu, D, neuron = rng.uniform(-2, 3, 300), 10 ** rng.uniform(-4, 1, 300), LIF(t_ref=0.1)
    for s in (0.0, 1.2):
        computed = GeneralResponse(neuron._dynamics).linearise(s, mu, D)
        assert_allclose(computed, response_of(neuron).linearise(s, mu, D), rtol=1e-9, atol=1e-300)


def test_inner_loop_is_smooth_where_the_mesh_changes():
    x = np.linspace(0, 1, 400)
    computed = np.array(response_of(EIF()).linearise(1.2, 0.3 + x, 0.1 + 0.1 * x)).T
    series = np.polynomial.chebyshev.chebfit(2 * x - 1, computed, 30)
    assert_allclose(
        np.polynomial.chebyshev.chebval(2 * x - 1, series).T, computed, atol=1e-10, rtol=0
    )


def test_memory_through_the_solver_is_that_of_the_lif():
    hidden = custom("-clip(v, -1000, 1000)")
    assert isinstance(response_of(hidden), GeneralResponse)
    computed, expected = theory.memory(Model(neuron=hidden)), theory.memory(Model())
    assert computed.capacity == expected.capacity
    assert_allclose(computed.accuracy, expected.accuracy, rtol=1e-6)


@pytest.mark.parametrize(
    "neuron, drive",
    [
        (EIF(), {"mu_E": 0.3, "mu_I": 0.8}),
        (QIF(), {}),
        (PIF(), {}),
        (custom("-v - v**3"), {"mu_E": 0.5, "mu_I": 1.2}),
    ],
)
def test_networks(neuron, drive):
    model = Model(neuron=neuron, **drive)
    point = theory.working_point(model)
    assert point.stable and point.rates[1] > point.rates[0]
    assert_allclose(point.rates, theory.rate(point.mu, point.D, neuron=neuron), rtol=1e-9)
    assert theory.memory(model).capacity > 0


INVENTED = {
    "cubic": ("-v - v**3", lambda v: -v - v**3, 1, 0, -4, ()),
    "abs": ("abs(v - 0.3) - 0.5", lambda v: abs(v - 0.3) - 0.5, 1.5, -0.5, -6, (0.3,)),
    "clip": ("-clip(v, -2, 0.7)", lambda v: -np.clip(v, -2, 0.7), 1, 0, -8, (-2, 0.7)),
    "jump": ("-v + 0.5*int(v > 0.4)", lambda v: -v + 0.5 * (v > 0.4), 1, 0, -6, (0.4,)),
    "sign": ("-v - sign(v - 0.5)/4", lambda v: -v - np.sign(v - 0.5) / 4, 1, 0, -6, (0.5,)),
    "two wells": ("-v*(v + 1)*(v + 3)", lambda v: -v * (v + 1) * (v + 3), 0.5, 0, -5, ()),
    "notch": (
        "-v - exp(-((v - 0.37)/0.003)**2)",
        lambda v: -v - np.exp(-(((v - 0.37) / 0.003) ** 2)),
        *(1, 0, -6, (0.36, 0.38)),
    ),
}


@pytest.mark.parametrize("name", INVENTED)
@pytest.mark.parametrize("omega, mu, D, t_ref", [(1.2j, 0.3, 0.4, 0), (3, 1.2, 0.15, 0.2)])
def test_invented_neurons(name, omega, mu, D, t_ref):
    text, f, v_t, v_r, lowest, kinks = INVENTED[name]
    point = (mu, D, v_t, v_r, t_ref, lowest, kinks)
    expected = [*moments(f, *point), *forward(f, omega, *point)]
    assert_allclose(public(custom(text, v_t, v_r, t_ref), omega, mu, D), expected, rtol=1e-7)


@pytest.mark.parametrize("mu, D", [(0, 0.013131), (0.311, 0.004), (0.7, 0.01)])
def test_many_wells(mu, D):
    neuron = custom("sin(6*v) - 0.2*v", v_t=3)
    expected = moments(lambda v: np.sin(6 * v) - 0.2 * v, mu, D, 3, 0, 0, -3 + 2 * (mu > 0))
    assert_allclose(public(neuron, 0, mu, D)[:2], expected, rtol=1e-7)


def test_static_responses_are_the_derivatives_of_the_rate():
    neuron, h = EIF(t_ref=0.2), np.array([-2, -1, 1, 2]) * 1e-4
    for mu, D in ((0.6, 0.2), (1.5, 0.01), (-2, 5)):
        shifted = theory.rate([mu + h, mu + 0 * h], [D + 0 * h, D + h], neuron=neuron)
        expected = shifted @ [1, -8, 8, -1] / 12e-4
        assert_allclose(theory.susceptibility(0, mu, D, neuron=neuron), expected, rtol=1e-7)


def test_qif_closed_forms():
    mu = np.array([1e-6, 0.3, 20])
    expected = np.sqrt(mu) / (2 * np.arctan(10 / np.sqrt(mu)))
    assert_allclose(theory.rate(mu, 0, neuron=QIF()), expected, rtol=1e-9)
    assert theory.rate([-1e-9, 0], 0, neuron=QIF()).tolist() == [0, 0]
    assert theory.cv([-1, 1], 0, neuron=QIF()).tolist() == [1, 0]
    # At the bifurcation, with the time beyond reset and threshold taken off.
    for D in (1e-9, 1e-4, 100):
        mean = gamma(1 / 3) ** 2 / (3 * D) ** (1 / 3) - 2e-4
        r, cv = public(QIF(1e4, -1e4), 0, 0, D)[:2]
        assert_allclose([1 / r, cv / r], [mean, (mean + 2e-4) / np.sqrt(3)], rtol=1e-8)


@pytest.mark.parametrize("mu, omega", [(0.01, 7), (1, 0.5), (1, 40)])
def test_qif_without_noise_follows_its_phase_response(mu, omega):
    half = np.arctan(10 / np.sqrt(mu)) / np.sqrt(mu)

    def phase_response(t):
        return np.cos(np.sqrt(mu) * t) ** 2 / mu

    transform = quad(phase_response, 0, half, weight="cos", wvar=omega, epsabs=1e-13)[0]
    expected = omega * transform / np.sin(omega * half) / (2 * half)
    assert_allclose(theory.susceptibility(omega, mu, 0, neuron=QIF())[0], expected, rtol=1e-6)


def test_at_onset_without_noise():
    assert theory.rate(0.9, 0, neuron=EIF()) == 0 < theory.rate(0.9 + 1e-6, 0, neuron=EIF())
    with pytest.raises(ConvergenceError, match="CV is out of reach"):
        theory.cv(0.9, 0, neuron=EIF())


def test_steep_spike_without_noise():
    def slowness(v):
        return 1 / (1.2 - v + 0.02 * np.exp((v - 1) / 0.02))

    time = quad(slowness, 0, 3, points=[0.9, 1, 1.1, 1.5], epsabs=1e-12)[0]
    assert_allclose(theory.rate(1.2, 0, neuron=EIF(Delta_T=0.02, v_t=3)), 1 / time, rtol=1e-9)


@pytest.mark.parametrize("name", ["abs", "jump", "sign"])
@pytest.mark.parametrize("omega", [0, 1j, 2])
def test_kinks_have_a_limit_of_weak_noise(name, omega):
    text, _, v_t, v_r, *_ = INVENTED[name]
    computed = np.array(
        theory.susceptibility(omega, 2, [0, 1e-15, 1e-9], neuron=custom(text, v_t, v_r))
    )
    assert_allclose(computed[:, :2], computed[:, [2, 2]], rtol=1e-6)


@pytest.mark.parametrize("neuron", [EIF(), QIF(), custom("-v - v**3")])
def test_whole_range_is_finite_and_ordered(neuron):
    mu, D = np.array([-20, -5, -1, 0.01, 0.91, 2.1, 20])[:, None], [0, 1e-8, 1e-4, 1e-2, 1, 100]
    r = theory.rate(mu, D, neuron=neuron)
    assert r[0, 2] == 0 and r[0, -1] > 0 and (np.diff(r, axis=0) >= 0).all()
    assert (theory.cv(mu, D, neuron=neuron) >= 0).all()
    for omega in (0, 1j, 7):
        responses = np.array(theory.susceptibility(omega, mu, D, neuron=neuron))
        assert np.isfinite(responses).all() and (responses[:, r == 0] == 0).all()
    assert theory.rate([], 1, neuron=neuron).shape == (0,)


def test_rate_fades_into_underflow():
    D = 0.5 / np.array([600, 690, 730, 759, 761, 1e4])
    computed = GeneralResponse(LIF()._dynamics).rate(0 * D, D)
    assert_allclose(computed, theory.rate(0, D), rtol=1e-9, atol=1e-320)


@pytest.mark.parametrize("nonlinear", [False, True])
def test_physical_units(nonlinear):
    neuron = Neuron(
        f"""dv/dt = (g_L*(E_L - v){" + I_spike" * nonlinear})/C : volt
        I_spike = g_L*2*mV*exp((v + 50*mV)/(2*mV)) : amp""",
        threshold="v > -40*mV",
        reset="v = E_L",
        refractory=2 * b2.ms,
        namespace={"g_L": 10 * b2.nS, "C": 200 * b2.pF, "E_L": -70 * b2.mV},
        v_unit=20 * b2.mV,
    )
    plain = EIF(t_ref=0.1) if nonlinear else LIF(v_t=1.5, t_ref=0.1)
    for omega, mu, D in ((1j, 0.6, 0.2), (2, 1.7, 1e-4), (0, 1.7, 0), (5, -1, 0.01)):
        computed = public(neuron, omega * 50 * b2.Hz, mu * 20 * b2.mV, D * 400 * b2.mV**2)
        assert_allclose(computed, public(plain, omega, mu, D), rtol=1e-8)


@pytest.mark.parametrize("mu, D", [(0.5, 0.1), (1e-2, 1), (3, 1e-4), (2, 0), (1, 100)])
def test_pif(mu, D):
    omega, gap = 2.0, 1.5
    r, root = mu / gap, np.sqrt(1 - 4j * omega * D / mu**2)
    alpha = 2 / (1 + root) / gap
    expected = [r, np.sqrt(2 * D / mu / gap), alpha, -1j * omega * gap * alpha**2 / mu]
    for method in (public, numerical):
        assert_allclose(method(PIF(1, -0.5), omega, mu, D), expected, rtol=1e-8)
    for omega in (0, 1j, 2):
        point = (custom("0.25", t_ref=0.3), omega, mu - 0.25, D)
        assert_allclose(numerical(*point), public(*point), rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("neuron", [PIF(), custom("-1 - tanh(v)")])
def test_without_upward_drift_the_neuron_is_silent(neuron):
    mu, D = np.array([[-1], [-1e-3], [0]]), [0, 1e-4, 100]
    assert not theory.rate(mu, D, neuron=neuron).any()
    assert not np.any(theory.susceptibility(1j, mu, D, neuron=neuron))
    with pytest.raises(ConvergenceError, match="mean interval is infinite"):
        theory.cv(-1, 0.1, neuron=neuron)


@pytest.mark.parametrize("f", ["v", "-v**2", "v**3 - v", "-exp(-v)"])
def test_escape_to_minus_infinity(f):
    with pytest.raises(ParameterError, match="escapes to minus infinity"):
        theory.rate(2, 1, neuron=custom(f))


def test_what_the_voltage_never_reaches_does_not_matter():
    assert_allclose(theory.rate(2, 0, neuron=custom("v")), 1 / np.log(1.5), rtol=1e-10)
    tamed = theory.rate(2, 1e-3, neuron=custom("clip(v, -1, 5)"))
    assert_allclose(theory.rate(2, 1e-3, neuron=custom("v")), tamed, rtol=1e-10)
    neuron = custom("-sqrt(v + 1)")
    expected = moments(lambda v: -np.sqrt(v + 1), 2, 0.02, 1, 0, 0, -1)[0]
    assert_allclose(theory.rate(2, 0.02, neuron=neuron), expected, rtol=1e-8)
    with pytest.raises(ParameterError, match="has no value"):
        theory.rate(2, 1, neuron=neuron)


def test_what_is_out_of_reach_raises():
    with pytest.raises(ConvergenceError, match="too fast"):
        theory.susceptibility(1e9, 1.5, 1e-4, neuron=EIF())
    resonance = 2 * np.pi * theory.rate(1.5, 0, neuron=EIF())
    with pytest.raises(ConvergenceError, match="resonance"):
        theory.susceptibility(resonance, 1.5, 0, neuron=EIF())
    with pytest.raises(ConvergenceError, match="too small to compute"):
        theory.susceptibility(15 - 1.5j, 0, 5e-10, neuron=QIF())
    with pytest.raises(ConvergenceError, match="below the real axis"):
        theory.susceptibility(-5j, 1, 1, neuron=custom("-tanh(v)"))
    with pytest.raises(ConvergenceError, match="CV is out of reach"):
        theory.cv(-0.5, 1e-4, neuron=QIF(v_r=1))
    with pytest.raises(ConvergenceError, match="runs away"):
        theory.working_point(Model(neuron=custom("-tanh(v)"), J=0.1, g=0))


def test_more_variables_need_a_table():
    with pytest.raises(ParameterError, match=r"variables v, w.*brianstdp\.measure_response"):
        theory.rate(0, 1, neuron=AdEx())
