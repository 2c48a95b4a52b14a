"""The warnings of the theories that expand about the mean weight."""

import pytest

from brianstdp import STDP, Model, ValidityWarning, theory

pytestmark = pytest.mark.filterwarnings("error::brianstdp.ValidityWarning")
W_0, SHORT = {"w_0": 0.05}, Model(T=17)
SOFT = Model(rule=STDP(2.7e-3, potentiation="delta_c*(1 - w/w_max)", w_max=0.2))
POWER = Model(rule=STDP(potentiation="delta_c*(w/w_0)**0.4", namespace=W_0))
HARD = Model(T=30, rule=STDP(2e-3, 4e-3, depression="r_ac*w_0", namespace=W_0, w_max=0.12))


@pytest.mark.parametrize("method", ["diffusion", "refined"])
def test_the_corners_of_the_papers_figures_stay_quiet(method):
    models = [Model(), Model(f_c=0.19), Model(f_c=0.025), Model(f_s=0.025), Model(T=80)]
    models += [Model(M=550, f_c=10 / 550), theory.at_speed(SHORT, 10), theory.at_speed(SHORT, 0.01)]
    models += [SHORT.replace(rule=rule) for rule in (STDP(4e-3), STDP(9e-4), STDP(tau_c=1.68))]
    models += [SOFT if method == "refined" else Model(nu_lo=0.1)]
    assert not any(theory.memory(model, method, max_age=0).caveat for model in models)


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
