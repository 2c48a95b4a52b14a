import numpy as np
import pytest

import brianstdp as bs
from brianstdp import theory


@pytest.fixture(scope="module")
def table():
    grid = np.linspace(0, 1.6, 9), np.geomspace(0.04, 0.2, 4)
    return bs.measure_response(bs.LIF(), *grid, duration=300, warm_up=20, seed=1, progress=False)


def test_the_measurement_matches_the_closed_forms(table):
    found = table.to_dataset().sel(mu=slice(0.5, None))
    mu, D = np.meshgrid(found.mu, found.D, indexing="ij")
    alpha, beta = np.real(theory.susceptibility(1j / 0.84, mu, D))
    # Beside the statistical error, each may have the bias that the manual states.
    for name, exact, bias in (
        ("rate", theory.rate(mu, D), 0.005),
        ("cv", theory.cv(mu, D), 0.01),
        ("alpha", alpha, 0.01),
        ("beta", beta, 0.1),
    ):
        assert (abs(found[name] - exact) < 4 * found[f"{name}_error"] + bias * abs(exact)).all()


def test_the_table_gives_the_analytic_capacity(table):
    assert theory.memory(bs.Model(neuron=table)).capacity == pytest.approx(104, rel=0.05)
    exact = theory.drift(0.05, 0.7, 0.1, 0.1)
    assert theory.drift(0.05, 0.7, 0.1, 0.1, neuron=table) == pytest.approx(exact, rel=0.02)


def test_a_table_travels_in_files_and_simulates_as_its_neuron(table, small, trained, tmp_path):
    table.save(tmp_path / "lif.toml")
    assert bs.ResponseTable.load(tmp_path / "lif.toml") == table
    (tmp_path / "model.toml").write_text('T = 17\n[neuron]\nfile = "lif.toml"')
    assert bs.Model.load(tmp_path / "model.toml") == bs.Model(T=17, neuron=table)
    variance = trained.attrs["initial_variance"]
    result = bs.train(small.replace(neuron=table), 3, seed=1, initial_variance=variance)
    assert (result.rate == trained.rate[:, :3]).all()
    assert bs.Model.loads(result.attrs["model"]).neuron == table


def test_what_a_table_cannot_answer_says_what_to_do(table):
    for call in (
        lambda: theory.rate(2, 0.1, neuron=table),
        lambda: theory.cv(1, 0.01, neuron=table),
        lambda: theory.rate(0.05, 0.041, neuron=table),
        lambda: theory.drift(0.1, 1, 0.1, 0.1, neuron=table, rule=bs.STDP(tau_c=2)),
        lambda: theory.memory(bs.Model(neuron=table, nu_s=200)),
        lambda: theory.memory(bs.Model(neuron=bs.AdEx())),
    ):
        with pytest.raises(bs.ParameterError, match="measure_response"):
            call()
    with pytest.raises(bs.ParameterError, match="warm_up = 50 is too short"):
        bs.measure_response(bs.AdEx(tau_w=30))


def test_a_model_gets_a_grid_that_covers_its_network():
    model = bs.Model(mu_E=2.5, mu_I=3, D_E=0.5, D_I=0.6)  # far outside the default grid
    table = bs.measure_response(model, duration=10, warm_up=4, seed=1, progress=False)
    found, exact = (theory.working_point(x) for x in (model.replace(neuron=table), model))
    # 512 neurons with some 7 spikes each give a point to 1%, and a spline may double that.
    assert found.rates == pytest.approx(exact.rates, rel=0.06)


def test_a_conductance_is_measured_where_its_inputs_can_take_it(reference):
    row = reference("one_neuron")[-1]
    equations = "dv/dt = (-7/3 - v + g*(10 - v))/tau_m : 1\ndg/dt = -g/(0.5*tau_m) : 1"
    neuron = bs.Neuron(equations, "v > 1", "v = 0", input="g")
    options = {"inputs": row["inputs"], "nu": row["nu"], "duration": 40, "warm_up": 6, "seed": 1}
    rule = bs.STDP(tau_c=2, w_max=0.01)
    table = bs.measure_response(neuron, rule=rule, **options, progress=False)
    spikes, mean, sd = row["inputs"] * row["nu"], row["mean"][0], row["sd"][0]
    mu, D = spikes * mean, spikes * (mean**2 + sd**2) / 2
    assert theory.rate(mu, D, neuron=table) == pytest.approx(row["rate"][0], rel=0.08)
    assert theory.rate(spikes * 0.01, spikes * 0.01**2 / 2, neuron=table) > 4
    with pytest.raises(bs.ParameterError, match="give w"):
        bs.measure_response(neuron, **options)


def test_a_brief_current_has_the_responses_of_a_shifted_threshold():
    tau_syn, mu, D = 0.01, 0.9, 0.1
    options = {"duration": 20, "warm_up": 4, "seed": 1, "progress": False}
    found = bs.measure_response(bs.LIF(tau_syn=tau_syn), mu, D, **options).to_dataset()
    mu, D = np.meshgrid(found.mu, found.D, indexing="ij")
    shifted = mu - 1.46035 * np.sqrt(D * tau_syn)  # |zeta(1/2)|, to first order
    alpha = theory.susceptibility(1j / 0.84, shifted, D)[0].real / (1 + tau_syn / 0.84)
    for name, expected in ("rate", theory.rate(shifted, D)), ("alpha", alpha):
        errors = (found[f"{name}_error"] / expected).values
        mean = np.average(found[name] / expected, weights=errors**-2)
        assert abs(mean - 1) < 3 * np.sum(errors**-2) ** -0.5 + tau_syn
