"""Each assumption of the network's theories has a check, and these models trip them."""

import numpy as np
import pytest

from brianstdp import LIF, STDP, AdEx, Model, ResponseTable, ValidityWarning, theory

pytestmark = pytest.mark.filterwarnings("error::brianstdp.ValidityWarning")
W_0, SHORT = {"w_0": 0.05}, Model(T=17)
SOFT = Model(rule=STDP(2.7e-3, potentiation="delta_c*(1 - w/w_max)", w_max=0.2))
POWER = Model(rule=STDP(potentiation="delta_c*(w/w_0)**0.4", namespace=W_0))
HARD = Model(T=30, rule=STDP(2e-3, 4e-3, depression="r_ac*w_0", namespace=W_0, w_max=0.12))


CORNERS = [Model(f_c=0.19), Model(f_s=0.025), theory.at_speed(SHORT, 0.01)]
CORNERS += [SHORT.replace(rule=rule) for rule in (STDP(4e-3), STDP(tau_c=1.68))]


@pytest.mark.parametrize("method", ["diffusion", "refined"])
def test_the_papers_figures_stay_quiet_where_a_method_holds(method):
    models = [Model(), SHORT, Model(f_c=0.025), Model(T=80), Model(M=550, f_c=10 / 550)]
    models += [SHORT.replace(rule=STDP(9e-4))]
    models += [SOFT, *CORNERS] if method == "refined" else []
    assert not any(theory.memory(model, method, max_age=0).caveat for model in models)


def test_each_result_of_the_default_model_is_quiet_and_names_its_method():
    model = Model()
    assert (theory.working_point(model).method, theory.memory(model).method) == ("diffusion",) * 2
    for method in ("diffusion", "refined"):
        for result in (
            theory.episode(model, method=method),
            theory.episode(Model(nu_lo=0.1), method=method),
            theory.fixed_point(model, method=method),
            theory.capacity_curve(model, "T", [17, 50], method=method),
            theory.optimal_exposure(model, T_range=(10, 30), method=method),
        ):
            assert (result.method, result.caveat) == (method, "")


@pytest.mark.parametrize("model", [*CORNERS, Model(nu_s=30), Model(nu_s=128), Model(mu_E=-0.4)])
def test_the_papers_capacity_warns_where_the_refined_one_differs(model):
    refined = theory.memory(model, "refined").capacity
    with pytest.warns(ValidityWarning, match=f"is {refined} instead of .*method='refined'"):
        theory.memory(model)


def test_the_paper_warns_just_where_it_misses_the_independent_simulation(reference):
    for row in reference("memory_simulation")[:3]:
        model = Model(**row["changes"])
        if model.f_c == 0.1:
            with pytest.warns(ValidityWarning, match="30 instead of 23"):
                assert theory.memory(model).capacity == 23 < 0.8 * row["capacity"]
        else:
            assert theory.memory(model).capacity == pytest.approx(row["capacity"], rel=0.1)


@pytest.mark.parametrize("solve", [theory.working_point, theory.episode, theory.memory])
@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (Model(J_s=0.8, nu_s=1), "jumps are too large"),
        (Model(D_E=0.01, mu_E=0.4), "recurrent spikes are correlated"),
        (Model(N_E=200, N_I=50, J=0.03), "shared inputs"),
        (Model(J=0.06), "oscillate with a period"),
        (Model(D_E=0.003, mu_E=1.2, J=0.001, m_0=0.01, g=0, T=5), "so regularly"),
    ],
)
def test_inputs_that_are_not_white_noise(solve, model, reason):
    with pytest.warns(ValidityWarning, match=reason) as caught:
        result = solve(model)
    assert [(str(x.message), x.filename) for x in caught] == [(result.caveat, __file__)]


@pytest.mark.parametrize("solve", [theory.episode, theory.fixed_point, theory.memory])
@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (Model(T=10, T_warm=0), "T_warm = 0 is short"),
        (Model(rule=STDP(2e-4, 8e-4, 8.4, 16.85)), "short against the time constant 16.9"),
        (theory.at_speed(SHORT, 10), "within the lifetime of a trace"),
        (Model(J_s=0.8, nu_s=1), "jumps are too large"),
    ],
)
def test_an_episode_that_is_not_slow_and_stationary(solve, model, reason):
    with pytest.warns(ValidityWarning, match=reason):
        solve(model)


@pytest.mark.parametrize(
    ("solve", "model", "method", "reason"),
    [
        (theory.episode, Model(rule=STDP(w_max=0.1)), "refined", "of w_max"),
        (theory.episode, Model(rule=STDP(4e-3)), "refined", "weights spread"),
        (theory.episode, Model(h=1), "diffusion", "move a mean weight.*method='refined'"),
        (theory.fixed_point, Model(rule=STDP(w_max=0.16)), "diffusion", "of w_max"),
        (theory.fixed_point, Model(), "rate", "move the mean.*method='refined'"),
        (theory.memory, Model(), "rate", "spike trains, the capacity is 109 instead of 137"),
    ],
)
def test_the_limits_of_the_equations_for_the_moments(solve, model, method, reason):
    with pytest.warns(ValidityWarning, match=reason):
        solve(model, method=method)


def test_the_sampled_theory_checks_what_it_still_assumes():
    model = Model(M=40, f_c=0.2, T=10, T_warm=0, J_s=0.8, nu_s=1, rule=STDP(4e-3, 16e-3))
    with pytest.warns(ValidityWarning, match="jumps are too large.*T_warm = 0"):
        theory.memory(model, "langevin", precision=0.2)


def test_a_neuron_that_answers_brief_inputs_best_is_taken_to_adapt():
    mu, D = np.meshgrid(np.linspace(-0.5, 2.5, 13), np.geomspace(0.04, 0.4, 5), indexing="ij")
    alpha, beta = np.real(theory.susceptibility(1j / 0.84, mu, D))
    measured = {"rate": theory.rate(mu, D), "cv": theory.cv(mu, D), "alpha": alpha, "beta": beta}
    table = {"tau_c": 0.84, "mu": mu[:, 0], "D": D[0]} | measured
    table |= {f"{name}_error": 1e-4 * abs(values) for name, values in measured.items()}
    assert not theory.memory(Model(neuron=ResponseTable(LIF(tau_syn=0.1), table))).caveat
    with pytest.warns(ValidityWarning, match="adapt strongly"):
        theory.memory(Model(neuron=ResponseTable(AdEx(), table | {"alpha": 2 * alpha})))


@pytest.mark.parametrize(
    ("model", "method", "reason"),
    [
        (POWER, "diffusion", "weights spread"),
        (POWER, "refined", "weights spread"),
        (HARD, "diffusion", "of w_max"),
        (HARD, "refined", "of w_min"),
        (Model(rule=STDP(w_min=0.03)), "refined", "of w_min"),
        (SOFT, "diffusion", "potentiation depends on w"),
        (Model(D_E=0.01, mu_E=0.4), "diffusion", "jump is 0.2"),
        (Model(nu_lo=0.1), "diffusion", "spikes at nu_lo"),
        (Model(nu_lo=0.02, f_c=0.1), "diffusion", "at nu_lo = 0 is 30 instead of 23"),
        (Model(T=8), "refined", "summed weights being Gaussian"),
        (Model(M=50, f_c=0.07), "refined", "round f_c to 0.08"),
    ],
)
def test_a_warning_gives_the_reason_and_the_better_method(model, method, reason):
    with pytest.warns(ValidityWarning, match=f"{reason}.*method='langevin'") as caught:
        memory = theory.memory(model, method)
    assert [(str(x.message), x.filename) for x in caught] == [(memory.caveat, __file__)]


def test_a_curve_and_a_search_warn_once():
    with pytest.warns(ValidityWarning, match="At T = 200 and 1 more of the 3 points") as caught:
        theory.capacity_curve(Model(), "T", [50, 200, 300])
    assert len(caught) == 1
    with pytest.warns(ValidityWarning, match="At T = ") as caught:
        theory.optimal_exposure(SOFT)
    assert len(caught) == 1
