import math
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from brianstdp import ConvergenceError
from brianstdp.theory.circuit.relaxation import DAMPING, newton_step, relax

solvers = pytest.mark.parametrize("solver", ["newton", "damped"])


def linear(gain, drive, stair=None):
    def answer(rates):
        phi = drive + gain @ rates
        phi = phi if stair is None else stair * np.round(phi / stair)
        return SimpleNamespace(rates=phi, jacobian=gain - np.eye(len(rates)))

    return answer


def largest(change):
    return abs(change).max()


@solvers
@pytest.mark.parametrize("count", [1, 2, 7])
def test_any_number_of_populations(solver, count):
    rng = np.random.default_rng(count)
    gain, rates = rng.uniform(-1, 0.5, (count, count)) / count, rng.uniform(1, 2, count)
    answer, start = linear(gain, rates - gain @ rates), np.zeros(count)
    assert_allclose(relax(answer, start, solver, DAMPING).rates, rates, rtol=1e-9)
    assert_allclose(newton_step(answer(start), start), rates)


@solvers
def test_a_runaway_is_told_in_general_terms(solver):
    with pytest.raises(ConvergenceError, match=r"pass 1e\+06 Hz.*Weaken the excitation or"):
        relax(linear(np.array([[2.0]]), 1), np.zeros(1), solver, DAMPING)


def test_a_staircase_without_a_fixed_point_is_solved_to_its_stair():
    answer = linear(np.array([[-3.0]]), 20.02, stair=0.01)  # the line crosses at 5.005
    with pytest.raises(ConvergenceError, match="no working point"):
        relax(answer, np.zeros(1), "newton", math.inf)
    found = relax(answer, np.zeros(1), "newton", math.inf, size_of=largest)
    assert_allclose(found.rates, 5.005, atol=0.02)


def test_a_rough_search_leaves_an_unstable_point():
    answer = linear(np.array([[2.0]]), -1)  # unstable at 1
    with pytest.raises(ConvergenceError, match="no working point in 300 steps"):
        relax(answer, np.array([1.001]), "newton", math.inf, size_of=largest)
