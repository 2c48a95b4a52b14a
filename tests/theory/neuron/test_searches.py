"""The searches among a neuron's inputs step back from the edge of its range, and only from that."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from brianstdp import PIF, ParameterError, theory
from brianstdp._errors import OutOfRange
from brianstdp.theory.neuron import inverse
from brianstdp.theory.neuron.continued import Continued
from brianstdp.theory.neuron.perfect import PerfectResponse
from brianstdp.theory.neuron.roots import rising_roots


def refusing_above(highest_mu, error):
    """The PIF, whose rate is mu and whose CV is sqrt(2 D/mu), up to some drive."""

    class Refusing(PerfectResponse):
        def rate(self, mu, D):
            if (mu > highest_mu).any():
                raise error
            return super().rate(mu, D)

    return Refusing(gap=1.0, t_ref=0.0)


def test_roots_are_found_inside_the_domain_and_only_there():
    rng = np.random.default_rng(0)
    roots, steepness = rng.uniform(-20, 20, 200), 10 ** rng.uniform(-1, 1, 200)
    edge = 10

    def miss(x, which):
        return np.where(x < edge, np.arcsinh(steepness[which] * (x - roots[which])), np.nan)

    solved = rising_roots(miss, np.zeros(200), step=1.0, goal=1e-12)
    assert_allclose(solved, np.where(roots < edge, roots, np.nan), atol=1e-10, rtol=0)


def test_a_jump_over_zero_is_no_root():
    solved = rising_roots(lambda x, _: np.where(x > 0.3, 1.0, -1.0), np.zeros(1), 1.0, 1e-12)
    assert np.isnan(solved).all()


def test_the_search_steps_back_from_the_edge_of_the_range(monkeypatch):
    response = refusing_above(0.81, OutOfRange("too strong"))
    monkeypatch.setattr(inverse, "response_of", lambda _: response)
    assert_allclose(theory.drive_for_rate([0.1, 0.8], 0.1, neuron=PIF()), [0.1, 0.8], rtol=1e-9)
    assert_allclose(theory.input_for(0.8, 0.5, neuron=PIF()), [0.8, 0.1], rtol=1e-8)
    with pytest.raises(ParameterError, match=r"No mu gives rate = 0\.9.*too strong"):
        theory.drive_for_rate(0.9, 0.1, neuron=PIF())


@pytest.mark.parametrize("search", [theory.drive_for_rate, theory.input_for])
def test_a_mistake_gets_through_the_search(search, monkeypatch):
    mistake = ParameterError("a mistake")
    monkeypatch.setattr(inverse, "response_of", lambda _: refusing_above(0.81, mistake))
    with pytest.raises(ParameterError) as raised:
        search(0.8, 0.5, neuron=PIF())
    assert raised.value is mistake


def test_the_continuation_is_linear_beyond_the_range_and_ends_at_zero():
    mu, D = np.array([3.0, 0.5, -1.0]), np.full(3, 0.1)
    continued = Continued(refusing_above(0.81, OutOfRange("too strong")), mu, D)
    assert_allclose(continued.linearise(0.0, mu, D).rate, [3.0, 0.5, 0.0], rtol=1e-12)


def test_a_mistake_gets_through_the_continuation():
    mistake = ParameterError("a mistake")
    with pytest.raises(ParameterError) as raised:
        Continued(refusing_above(0.81, mistake), np.array([3.0]), np.array([0.1]))
    assert raised.value is mistake
