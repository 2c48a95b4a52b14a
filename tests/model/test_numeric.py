"""Each operator and function has Brian2's value, in NumPy's arithmetic and in SymPy's."""

import brian2 as b2
import numpy as np
import pytest
from brian2.core.functions import DEFAULT_FUNCTIONS

from brianstdp.model import expressions
from brianstdp.model.numeric import formula

X = np.array([-0.75, -0.25, 0, 0.5, 0.875])
OF_ONE_NUMBER = set(expressions.BRIAN2_FUNCTIONS) - {"clip", "timestep", "rand", "randn", "poisson"}
TEXTS = [
    " + ".join(f"{k}*{name}((x + 1)/2)" for k, name in enumerate(sorted(OF_ONE_NUMBER), 1)),
    "int(3*x) + floor(3*x) - 2*ceil(3*x) + sign(x) + abs(x) + exprel(x) + clip(x, -0.5, 0.5)",
    "x % 0.375 + x//0.375 + x % -0.5",
    "int(x == 0) - 2*int(x != 0.5) + 4*int(x > -0.5 and x <= 0.5 and not x == 0)",
    "int(x < 0 or x >= 0.8) + int(True)",
]


def test_the_gate_knows_every_default_function():
    assert set(expressions.BRIAN2_FUNCTIONS) == set(DEFAULT_FUNCTIONS)


@pytest.mark.parametrize("text", TEXTS, ids=range(len(TEXTS)))
def test_values_are_those_of_brian2(on, text):
    on("runtime")
    group = b2.NeuronGroup(len(X), "x : 1\ny : 1")
    group.x = X
    group.y = text
    tree = expressions.parse("It", text, language=expressions.BRIAN2)
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(formula(tree)({"x": X}), group.y[:], rtol=1e-12)
    in_sympy = [float(expressions.evaluate(tree, {"x": float(x)})) for x in X]
    np.testing.assert_allclose(in_sympy, group.y[:], rtol=1e-12)
