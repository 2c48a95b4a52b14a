"""Code that a run would refuse is refused by name, before any theory reads it."""

import brian2 as b2
import numpy as np
import pytest

import brianstdp as bs


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"reset": "v == 0"}, "cannot read the code of cells: .*v == 0"),
        ({"threshold": "v >"}, "cannot read the code of cells: .*v >"),
        ({"on_pre": "v += (w"}, "cannot read the code of wires: .*never closed"),
        ({"on_pre": "w **= 2"}, "cannot read the code of wires: Unknown operator"),
        ({"on_pre": "w = clip(w, 0)"}, "cannot read the code of wires: .*clip"),
        ({"regularly": "v ="}, "cannot read the code of operation"),
        ({"on_pre": "v += many"}, "wires uses the name many, which is neither one number"),
    ],
)
def test_mistakes_in_code(mistake, message):
    usual = {"threshold": "v > 1 # a comment", "reset": "v = 0", "on_pre": "v += w"}
    code = usual | mistake
    events = {"threshold": code["threshold"], "reset": code["reset"]}
    cells = b2.NeuronGroup(2, "dv/dt = (2 - v)/(10*ms) : 1", name="cells", **events)
    wires = b2.Synapses(cells, cells, "w : 1", on_pre=code["on_pre"], name="wires")
    wires.connect(i=0, j=1)
    if "regularly" in code:
        cells.run_regularly(code["regularly"], name="operation")
    with pytest.raises(bs.ParameterError, match=message):
        bs.predict(None, b2.Network(cells, wires), namespace={"many": np.ones(2)})
