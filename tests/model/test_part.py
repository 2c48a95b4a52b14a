import inspect
import pydoc

import pytest

import brianstdp as bs


@pytest.mark.parametrize(
    ("cls", "first"),
    [(bs.Neuron, "equations"), (bs.LIF, "v_t"), (bs.Rule, "equations"), (bs.Vogels, "eta")],
)
def test_help_shows_the_real_arguments(cls, first):
    assert next(iter(inspect.signature(cls).parameters)) == first
    assert "*args" not in pydoc.render_doc(cls)


def test_a_subclass_with_arguments_of_its_own():
    class Slow(bs.LIF):
        def __init__(self, pause=0.5):
            super().__init__(t_ref=pause)

    assert Slow(0.25).refractory == 0.25
    with pytest.raises(bs.ParameterError, match="did you mean 'pause'"):
        Slow(puase=1)
