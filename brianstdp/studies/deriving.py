"""Predict a network by formulas: read it as a circuit, and follow the theory of that."""

from collections.abc import Sequence

import numpy as np

from .._types import Array, Group
from ..model.circuit.reading import read_circuit
from ..model.circuit.reading.sources import MeasuredTrains
from ..model.circuit.reading.sources_code import Namespace
from ..results.prediction_parts import Findings
from ..theory.circuit.course import Stage, follow
from ..theory.circuit.doubts import doubts
from ..workers.progress import progress_bar
from .predicted_activity import activity_of
from .predicted_weights import weights_of
from .scene import Scene
from .source_spectra import measure_sources

_METHOD = "linear response and Fokker-Planck"
_BAR_DELAY = 1.0  # seconds; a quicker prediction shows no bar


def derived(scene: Scene, times: Array, step: bool, seed: int, progress: bool) -> Findings:
    """The scene at ``times`` from now on. `NotCovered` says which part has no formula."""
    measured_sources: list[str] = []

    def measure(
        groups: Sequence[Group], namespace: Namespace, start: float, duration: float
    ) -> MeasuredTrains:
        measured_sources.extend(group.name for group in groups)
        return measure_sources(groups, namespace, start, duration, seed)

    reading = read_circuit(
        scene.objects,
        scene.namespace,
        float(times[-1]),
        step,
        measure,
        start=scene.now,
        schedule=scene.schedule,
    )
    with progress_bar(len(times), 0, "time", progress, _BAR_DELAY) as bar:
        course = follow([Stage(*stage) for stage in reading.stages], times, bar.update)

    moments = course.moments
    shown = [member.group for member in reading.members]
    return Findings(
        method=_METHOD,
        dt=moments[0].circuit.dt or 0.0,
        stable=np.array([moment.stable for moment in moments]),
        frequency=np.array([moment.frequency for moment in moments]),
        doubts=[*doubts(course), *reading.notes],
        complete=not course.reason,
        activity=activity_of(reading, moments),
        synapses=weights_of(reading, moments),
        shown=shown + [bundle.synapses for bundle in reading.projections],
        measured=measured_sources,
    )
