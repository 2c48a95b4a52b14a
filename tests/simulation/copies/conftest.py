"""Runs the copies of a network without noise, and then the network itself in plain Brian2."""

from typing import NamedTuple

import brian2 as b2
import numpy as np
import pytest

from brianstdp import _brian
from brianstdp.device.session import open_session
from brianstdp.model.circuit.reading.inventory import Inventory
from brianstdp.model.circuit.sampling import picks
from brianstdp.model.circuit.sampling import plan as planning
from brianstdp.model.circuit.sampling.parts import ScriptParts
from brianstdp.model.circuit.sampling.plan import CopyPlan
from brianstdp.simulation.copies.ensembles import NetworkBlueprint, NetworkCopies
from brianstdp.studies.scene import Scene, with_contained

STEPS = 120


class UnshiftedPlan(CopyPlan):
    """Two replicas, whose stand-ins fire with their copies. So loops are as in the script."""

    repeats, shift = 2, 0.0

    def _choose_repeats(self):
        return self.repeats

    def _shifts(self, count):
        return np.full(count, self.shift)


class Copied(NamedTuple):
    """``fired`` is [step, train], and ``changes`` has those of the held weights by name."""

    plan: CopyPlan
    fired: np.ndarray
    changes: dict

    def of(self, group, first=None):
        """[step, copy]."""
        first = self.plan.first_copy[group] if first is None else first
        return self.fired[:, first : first + len(self.plan.picks[group])]


@pytest.fixture(autouse=True)
def coarse_step():
    b2.defaultclock.dt = 0.5 * b2.ms
    b2.seed(1)
    b2.BrianLogger.suppress_name("unused_brian_object")
    b2.BrianLogger.suppress_name("method_choice")
    yield
    b2.defaultclock.dt = 0.1 * b2.ms


@pytest.fixture(params=["runtime", pytest.param("brianstdp", marks=pytest.mark.long)])
def device(request):
    return request.param


@pytest.fixture
def copied(device):
    """``copied(network, namespace)`` runs the copies. Other keywords are those of the plan."""

    def run(network, namespace=None, steps=STEPS, finer=1, **settings):
        scene = Scene.of(network, namespace or {}, {})
        with _brian.values_known():
            parts = ScriptParts(Inventory(scene.objects, scene.namespace))
            kind = type("Plan", (UnshiftedPlan,), settings)
            dt, random = parts.dt / finer, np.random.default_rng(0)
            plan = kind(parts, [], scene.now, steps * parts.dt, dt, random)
            blueprint = NetworkBlueprint(plan)
        fired = np.zeros((steps * finer, len(plan.layout.replicas)), bool)
        with open_session(lambda: NetworkCopies(blueprint, scene.schedule), dt, device) as session:
            copies, start = session.network, session.network.step

            def take(*of_groups):
                for spikes, first in zip(of_groups, copies.first_trains, strict=True):
                    fired[spikes.steps - start, spikes.neurons + first] = True

            session.seed(1)
            copies.advance(session, steps * finer, take)
            changes = {name: own.take_changes(session) for name, own in copies.held.items()}
        return Copied(plan, fired, changes)

    return run


def _holding(synapses, variable, total):
    """Operations that put a weight back after all that may change it, and add up the changes."""
    start = variable.get_value().copy()

    def put_back():
        total[:] += variable.get_value() - start
        variable.set_value(start)

    slots = {(part.when, part.order) for part in with_contained([synapses])} | {("start", 0)}
    return [b2.NetworkOperation(put_back, when=x, order=order + 0.5) for x, order in slots]


@pytest.fixture
def alike(copied):
    """``alike(network, namespace)`` asserts that each copy does what its original does.

    The originals' weights are held too, by Python.
    """

    def check(network, namespace=None, **settings):
        copies = copied(network, namespace, **settings)
        plan, start, dt = copies.plan, float(network.t), copies.plan.parts.dt
        monitors = {group: b2.SpikeMonitor(group) for group in plan.parts.firing}
        weights = {each: each.variables[plan.weights[each].variable] for each in plan.plastic}
        totals = {each: np.zeros(len(each)) for each in weights}
        network.add(monitors.values())
        for each in weights:
            network.add(_holding(each, weights[each], totals[each]))
        network.run(len(copies.fired) * dt * b2.second, namespace=namespace or {})

        for group, monitor in monitors.items():
            fired = np.zeros((len(copies.fired), len(group)), bool)
            fired[np.rint((monitor.t_[:] - start) / dt).astype(int), monitor.i[:]] = True
            assert 0.01 < fired.mean() < 0.5, f"{group.name} shows too little"
            assert np.array_equal(copies.of(group), fired[:, plan.picks[group].originals])
        for each, total in totals.items():
            assert np.ptp(total) > 0
            expected = total[plan.picks[each].originals]
            assert copies.changes[each.name] == pytest.approx(expected, rel=1e-8, abs=1e-14)
        return copies

    return check


@pytest.fixture
def small_samples(monkeypatch):
    """Lets a plan copy only a few neurons of a driven group."""
    monkeypatch.setattr(planning, "_MOST_NEURONS", 10)
    monkeypatch.setattr(planning, "_LEAST_NEURONS", 10)
    monkeypatch.setattr(picks, "_LEAST_OF_PART", 3)


@pytest.fixture
def pacers():
    """``pacers(size)`` makes neurons that each fire regularly, at a rate of its own."""

    def group(size=5, lines="", reset="", **options):
        model = f"dphase/dt = (0.0731 + 0.0213*i)/ms : 1\n{lines}"
        reset = f"phase -= 1\n{reset}"
        return b2.NeuronGroup(size, model, "euler", threshold="phase > 1", reset=reset, **options)

    return group


@pytest.fixture
def cells():
    """``cells(size, lines, drive)`` makes leaky neurons with a current ``g`` and that drive."""

    def group(size=4, lines="", drive="0", reset="", **options):
        model = f"""dv/dt = (1.1 + 0.7*i/N + g + {drive} - v)/(6*ms) : 1 (unless refractory)
                    dg/dt = -g/(4*ms) : 1\n{lines}"""
        usual = {"threshold": "v > 1", "reset": f"v = 0\n{reset}", "refractory": 1 * b2.ms}
        return b2.NeuronGroup(size, model, "euler", **usual | options)

    return group


@pytest.fixture
def wired():
    """``wired(source, target, ...)`` makes synapses between most pairs, with unequal ``w``."""

    def synapses(source, target, model="w : 1", on_pre="g_post += w", n=1, **options):
        made = b2.Synapses(source, target, model, on_pre=on_pre, **options)
        pairs = np.argwhere(np.random.default_rng(1).random((len(source), len(target))) < 0.75)
        made.connect(i=pairs[:, 0], j=pairs[:, 1], n=n, namespace={})
        if "w" in made.variables:
            made.variables["w"].set_value(np.random.default_rng(2).uniform(0.1, 0.4, len(made)))
        return made

    return synapses
