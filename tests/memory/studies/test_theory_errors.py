"""A run goes on where a theory has no answer, but a user's mistake is never taken for that."""

import pytest
from matplotlib.figure import Figure

import brianstdp as bs
from brianstdp._errors import NotCovered, OutOfRange, SilentInTable
from brianstdp.memory.results import report
from brianstdp.memory.studies import settings, sweep_work


@pytest.fixture(scope="module")
def averages(trained):
    return bs.summary(trained)


@pytest.fixture
def theory_raises(monkeypatch):
    def arrange(error):
        def fail(*_, **__):
            raise error("the reason")

        monkeypatch.setattr(settings, "predict_memory", fail)
        monkeypatch.setattr(sweep_work, "predict_memory", fail)
        monkeypatch.setattr(report, "predicted", fail)

    return arrange


@pytest.mark.parametrize("error", [NotCovered, OutOfRange, SilentInTable, bs.ConvergenceError])
def test_a_simulation_does_without_a_theory(small, averages, theory_raises, error):
    theory_raises(error)
    defaults = settings.settle(small, "crossing", "brianstdp")
    assert (defaults.max_age, defaults.initial_variance) == (100, 0)
    compared = report.compare(averages)
    assert compared["theory"] is compared["refined"] is None
    assert compared["notes"].endswith("No theory: the reason")
    ax = bs.plots.accuracy(averages, Figure().add_subplot())
    assert ax.get_legend_handles_labels()[1] == ["simulation"]
    with pytest.raises(error, match="the reason"):
        bs.plots.accuracy(averages, method="diffusion")


@pytest.mark.parametrize("rule", [bs.Triplet(w_max=0.08), bs.STDP(pairing="nearest")])
def test_no_run_waits_for_the_sampled_theory(small, theory_raises, rule):
    theory_raises(AssertionError)
    defaults = settings.settle(small.replace(rule=rule), "crossing", "brianstdp")
    assert (defaults.max_age, defaults.initial_variance) == (1000, 0)


def test_a_run_keeps_the_defaults_that_it_was_stored_with(small):
    model = small.replace(rule=bs.Triplet(w_max=0.08))
    first = settings.settle(model, "crossing", "brianstdp", max_age=123, initial_variance=2e-4)
    stored = first.besides_model() | {"model": str(model)}
    assert settings.settle(model, "crossing", "brianstdp", stored) == first


def test_a_mistake_gets_through(small, averages, theory_raises):
    theory_raises(bs.ParameterError)
    with pytest.raises(bs.ParameterError, match="the reason"):
        bs.train(small, 1)
    with pytest.raises(bs.ParameterError, match="the reason"):
        report.compare(averages)
    with pytest.raises(bs.ParameterError, match="the reason"):
        bs.plots.accuracy(averages)
    with pytest.warns(UserWarning, match="1 of 1 points failed.*Theory: the reason"):
        bs.sweep(small, {"T": [20]}, simulate=True, episodes=1, progress=False)


def test_a_run_with_too_few_patterns_for_the_theory_is_still_drawn(small, monkeypatch):
    monkeypatch.setattr("brianstdp.memory.plots.sources.default_method", lambda _: "langevin")
    patterns = bs.draw_patterns(small, 3, seed=1)
    result = bs.train(small, 3, patterns=patterns, seed=1, progress=False)
    ax = bs.plots.accuracy(result, Figure().add_subplot())
    assert ax.get_legend_handles_labels()[1] == ["simulation"]
