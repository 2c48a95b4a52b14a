"""Predict a network that has no formula, from measurements on copies of its neurons."""

from collections.abc import Sequence

import numpy as np

from .. import _brian
from .._types import Array
from ..device.session import open_session
from ..model.circuit.reading.inventory import Inventory
from ..model.circuit.sampling.parts import ScriptParts
from ..model.circuit.sampling.plan import CopyPlan
from ..model.circuit.sampling.work import work_of
from ..results.prediction_parts import Alike, Findings, MemberActivity
from ..simulation.copies.ensembles import NetworkBlueprint, NetworkCopies
from ..theory.measured.burst import WINDOWS
from ..theory.measured.course import LEAST_LEAPS, follow_copies
from ..theory.measured.doubts import doubts_about, doubts_about_silence, doubts_about_start
from ..theory.measured.snapshot import CopiesSnapshot
from ..workers.progress import progress_bar
from ..workers.signals import stoppable
from .bursts import Bursts
from .measured_weights import measured_weights
from .scene import Scene

_METHOD = "measured copies and Langevin"
_FINER = 4  # the limit of small steps is measured at a step so many times shorter
_VARIED = 0.05  # of a member's rate; neurons whose rates spread less are alike


def measured(scene: Scene, times: Array, step: bool, seed: int, progress: bool) -> Findings:
    """The scene at ``times`` from now on."""
    of_plan, of_copies, of_course = np.random.SeedSequence(seed).spawn(3)
    duration = float(times[-1])
    with _brian.values_known():
        parts = ScriptParts(Inventory(scene.objects, scene.namespace))
        dt, random = parts.dt if step else parts.dt / _FINER, np.random.default_rng(of_plan)
        plan = CopyPlan(parts, scene.subgroups(), scene.now, duration, dt, random)
        blueprint, work = NetworkBlueprint(plan), work_of(plan)

    layout = plan.layout
    only = not (layout.bundles and duration)
    windows = 2 * WINDOWS * (1 if only else LEAST_LEAPS + 1)
    with (
        stoppable(),
        progress_bar(windows, 0, "window", progress) as bar,
        _brian.choosing_methods_quietly(),
        open_session(lambda: NetworkCopies(blueprint, scene.schedule), dt) as session,
    ):

        def report() -> None:
            if bar.n == bar.total:  # the weights need more leaps than the least number
                bar.total += 2 * WINDOWS
            bar.update()

        session.seed(of_copies)
        bursts = Bursts(session, layout, work, only, report)
        bar.reset()  # the build says nothing about the time that is left
        course = follow_copies(layout, bursts, times, np.random.default_rng(of_course))
        snapshots, doubts = course.snapshots, doubts_about(layout, course, duration)
        doubts += doubts_about_start(layout, snapshots[0], bursts.first_counts, duration)
        if layout.replayed and not course.reason:
            doubts += doubts_about_silence(layout, snapshots[-1], bursts.counts_without_loops())

    synapses = measured_weights(plan, snapshots)
    derived = [
        member.group.name
        for member, copied in zip(plan.members, layout.members, strict=True)
        if copied.known_rates is not None
    ]
    return Findings(
        method=_METHOD,
        dt=dt,
        stable=np.array([each.state.loops.stable for each in snapshots]),
        frequency=np.array([each.state.loops.frequency for each in snapshots]),
        doubts=[*doubts, *parts.notes],
        complete=not course.reason,
        activity=_activity(plan, snapshots),
        synapses=synapses,
        shown=[*parts.firing, *(each for each in parts.synapses if each.name in synapses)],
        measured=[x.name for x in (*parts.firing, *plan.plastic) if x.name not in derived],
    )


def _activity(plan: CopyPlan, snapshots: Sequence[CopiesSnapshot]) -> MemberActivity:
    rates = np.array([each.rates for each in snapshots])
    variances = np.array([each.variances for each in snapshots])
    is_varied = (variances > (_VARIED * rates) ** 2).any(axis=0)
    return MemberActivity(
        members=[
            Alike(group.id, cells, trains=int(group in plan.parts.firing), varied=bool(varied))
            for (group, cells), varied in zip(plan.members, is_varied, strict=True)
        ],
        rates=rates,
        variances=variances,
        fanos=np.array([each.fanos for each in snapshots]),
        spectra=[each.state.loops.of_mean for each in snapshots],
        errors=np.array([each.errors for each in snapshots]),
    )
