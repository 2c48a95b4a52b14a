"""The firing of a circuit's members, as that of the script's neurons."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from .._errors import ConvergenceError
from ..model.circuit.parts import Cells
from ..model.circuit.reading import CircuitReading
from ..results.prediction_parts import Alike, MemberActivity, SynapsesPrediction
from ..theory.circuit.course import Moment
from ..theory.circuit.rates import member_rates


def activity_of(reading: CircuitReading, moments: Sequence[Moment]) -> MemberActivity:
    """Rates follow the weights from moment to moment. Spectra are those of the nearest state."""
    members = range(len(reading.members))
    rates = [member_rates(moment.circuit, moment.rates) for moment in moments]
    spectra = [moment.nearest.state.spectra for moment in moments]
    fanos = {each: [each.fano(member) for member in members] for each in set(spectra)}
    return MemberActivity(
        members=[_alike(reading, member) for member in members],
        rates=np.array([[own.mean for own in now] for now in rates]),
        variances=np.array([[own.variance for own in now] for now in rates]),
        fanos=np.array([fanos[each] for each in spectra]),
        spectra=[each.of_mean for each in spectra],
        errors=np.zeros((len(moments), len(members))),
    )


def _alike(reading: CircuitReading, place: int) -> Alike:
    group, indices = reading.members[place]
    circuits = [circuit for _, circuit in reading.stages]
    member = circuits[0].members[place]
    if isinstance(member, Cells):
        return Alike(group.id, indices, 1, varied=member.drive_variance > 0)
    if math.isinf(member.size):  # a private input, with a train for each of its synapses
        pairs = zip(circuits[0].projections, reading.projections, strict=True)
        trains = sum(bundle.count for projection, bundle in pairs if projection.source == place)
        return Alike(group.id, np.arange(1), trains, varied=False)
    sources = (circuit.sources[place - len(circuit.populations)] for circuit in circuits)
    varied = any(np.ptp(source.rates.values) for source in sources)
    return Alike(group.id, indices, 1, varied)


def check_finite(activity: MemberActivity, synapses: Mapping[str, SynapsesPrediction]) -> None:
    """No NaN reaches the user, whatever has gone wrong before."""
    values = {"rates": [activity.rates, activity.variances], "Fano factors": [activity.fanos]}
    for name, own in synapses.items():
        values[f"weights of {name}"] = [own.mean, own.std, own.density, own.drift]
    for what, arrays in values.items():
        if not all(np.isfinite(array).all() for array in arrays):
            raise ConvergenceError(f"The theory gives no finite {what} for this network.")
