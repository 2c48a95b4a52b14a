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
