"""Whether a source's spikes of one step truly coincide (docs/rules.md, "Timing")."""

import numpy as np
from brian2 import NeuronGroup, PoissonGroup, SpikeGeneratorGroup

from .... import _brian
from ...._types import Group
from ..groups import whole

#: The choices of ``timing``.
TIMINGS = ("auto", "coincident", "independent", "brian2")
#: The variable that is 1 once a `SynchronyWatch` has seen spikes coincide, and else 0.
COINCIDE = "_coincide"
# The excess of pairs within a step that counts as synchrony. It is a share of the pairs across two
# steps, plus a multiple of their root and a number that chance does not reach.
_SHARE, _ROOTS, _FEWEST = 0.2, 10, 30


def timing_of(source: Group, timing: str) -> str:
    """``timing``, with "auto" decided wherever the kind of source tells."""
    source = whole(source)
    if timing != "auto":
        return timing
    if isinstance(source, SpikeGeneratorGroup):
        return "coincident"
    if type(source) is NeuronGroup:
        has_dynamics = bool(source.equations.diff_eq_names)
        if not has_dynamics and "rand" not in source.events["spike"]:
            return "coincident"
    if isinstance(source, PoissonGroup) and _brian.is_steady(source, "rates"):
        return "independent"
    return "auto"


class SynchronyWatch(NeuronGroup):
    """Counts the pairs of spikes of ``source`` within a step, and across two adjacent steps.

    Spikes that stand for any time in their step give as many of one kind as of the other, whatever
    their rates do on longer scales. Spikes with a common cause give more within a step.
    """

    def __init__(self, source: Group, name: str) -> None:
        source = whole(source)
        super().__init__(1, "", clock=source.clock, name=name)
        for array in ("_within", "_across", "_previous", COINCIDE):
            self.variables.add_array(array, size=1)
        # Brian2 keeps the number of a step's spikes behind their list.
        self.variables.add_array(
            "_end", size=1, dtype=np.int32, values=[len(source)], constant=True, read_only=True
        )
        self.variables.add_reference("_count", source, "_spikespace", index="_end")
        # A step counts once the next is known, so that the onset of a high rate is no volley.
        code = f"""
            _within += _previous*(_previous - 1)
            _across += _count*_previous
            _previous = 1.0*_count
            {COINCIDE} = int(_within > {1 + _SHARE}*_across + {_ROOTS}*sqrt(_across) + {_FEWEST})
        """
        counter = _brian.StatementRunner(self, code, when="before_synapses", name=f"{name}_count")
        self.contained_objects.append(counter)

    def show_to(self, group: Group) -> None:
        """Let the code of ``group`` read `COINCIDE`."""
        group.variables.add_reference(COINCIDE, self, index="0")
