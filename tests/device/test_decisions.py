"""What the device concludes from a model's statements, against closed forms."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms, second
from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject

from brianstdp.device.patches import patched

from .random_scripts import OWN_FUNCTIONS

STILL = "dv/dt = 0/second : 1\nu : 1"  # with an equation, so that arrivals may be counted
STEPS = 50


def own_functions():
    exec(OWN_FUNCTIONS, names := vars(b2).copy())
    return {name: names[name] for name in ("own_square", "own_index", "own_calls")}


def once(size, step=10):
    return b2.NeuronGroup(size, "", threshold=f"timestep(t, dt) == {step}")


def shared_constants():
    model = "dv/dt = -v/tau : 1\ntau : second (shared, constant)\nu : 1"
    group = b2.NeuronGroup(
        3, model, method="exact", threshold="exp(-ms/tau) > 0.98", reset="u += 1"
    )
    group.v, group.tau = 1, 10 * ms
    group.run_regularly("tau *= 2", dt=4 * ms)
    # Another group reads it through a link, in a threshold that is not tested in every step.
    model = "tau : second (linked)\nx : 1"
    other = b2.NeuronGroup(1, model, threshold="exp(-ms/tau) > 0.98")
    other.tau = b2.linked_var(group.tau)
    other.run_regularly("x += log(tau/ms)", when="end")
    synapses = b2.Synapses(source := once(1, 45), group, "w : 1", on_pre="w = exp(ms/tau_post)")
    synapses.connect()
    yield group, other, source, synapses, (fired := b2.SpikeMonitor(other))
    tau = np.repeat(10 * 2 ** np.arange(1, 6), 10)
    np.testing.assert_allclose(group.v[:], np.exp(-np.sum(0.4 / tau)))
    np.testing.assert_allclose(other.x[:], np.log(tau).sum())
    np.testing.assert_allclose(synapses.w[:], np.exp(1 / tau[45]))
    assert group.u[0] == fired.num_spikes == np.sum(np.exp(-1 / tau) > 0.98) == 30


def links_to_a_subgroup():
    held = b2.NeuronGroup(10, "x : 1")
    held.x = "i"
    part, source, targets = held[5:9], once(4), [b2.NeuronGroup(4, x) for x in ("v : 1", STILL)]
    synapses = [b2.Synapses(source, x, "w : 1 (linked)", on_pre="v += w") for x in targets]
    for each in synapses:
        each.connect(i=np.arange(4), j=np.arange(4))
        each.w = b2.linked_var(part, "x")
    yield held, part, source, targets, synapses
    assert [list(x.v[:]) for x in targets] == [[5, 6, 7, 8]] * 2


def own_functions_in_a_pathway():
    source, target = once(4), b2.NeuronGroup(4, STILL)
    code = "v += own_index(); u += own_calls(t)"
    synapses = b2.Synapses(source, target, on_pre=code, namespace=own_functions())
    synapses.connect(j="i")
    yield source, target, synapses
    assert list(target.v[:]) == [0, 1, 2, 3]
    assert list(target.u[:]) == [11] * 4


def computed_number_of_inputs():
    group = b2.NeuronGroup(4000, "many : 1\nfew : 1")
    # Just under 57, which Brian2 itself refuses from version 2.11 on.
    N = 0.57 * 100 if b2.__version__.startswith(("2.9.", "2.10.")) else 57
    inputs = [
        b2.PoissonInput(group, x, N, rate * Hz, 1) for x, rate in (("many", 500), ("few", 200))
    ]
    yield group, inputs
    # Brian2 drops the fraction where it draws exactly, and keeps it in the normal approximation.
    for sums, trials, p in ((group.many[:], 57, 0.2), (group.few[:], int(N), 0.08)):
        error = np.sqrt(STEPS * trials * p * (1 - p) / len(group))
        assert abs(sums.mean() - STEPS * trials * p) < 4 * error < STEPS * p / 2


def infinite_times(model):
    options = {"threshold": "True", "refractory": "pause", "namespace": own_functions()}
    group = b2.NeuronGroup(3, f"pause : second\n{model}", method="euler", **options)
    group.pause = [2, np.inf, 2] * ms
    group.lastspike = [-1, 0, -np.inf] * second
    yield group, (fired := b2.SpikeMonitor(group))
    assert list(fired.count[:]) == [10, 0, 10]


def names_that_the_templates_use():
    model = "steady : 1\ntuned : 1\nloop : 1"
    group = b2.NeuronGroup(1, model, threshold="t > 9.9*ms + steady*ms", reset="tuned += 1 + loop")
    yield (group,)
    assert group.tuned[0] == 25


class OwnCodeObject(CPPStandaloneCodeObject):
    pass


def a_class_of_the_users():
    source, target = once(2), b2.NeuronGroup(1, "v : 1", threshold="v > 1")
    synapses = b2.Synapses(source, target, on_pre="v += 1", codeobj_class=OwnCodeObject)
    synapses.connect()
    yield source, target, synapses, (fired := b2.SpikeMonitor(target))
    assert (target.v[0], fired.num_spikes) == (2, STEPS - 11)


def order_of_neurons():
    """Each neuron reads what its neighbour wrote just before, so the loop must keep its order."""
    group = b2.NeuronGroup(200, "v : 1\nleft : 1 (linked)", threshold="True", reset="v = left + 1")
    group.left = b2.linked_var(group, "v", index=np.maximum(np.arange(200) - 1, 0))
    other = b2.NeuronGroup(200, "v : 1\nfirst : 1 (linked)")
    other.first = b2.linked_var(other, "v", index=np.zeros(200, int))
    other.run_regularly("first += 1")
    yield group, other
    np.testing.assert_array_equal(group.v[:], STEPS + np.arange(200))
    assert other.v[0] == 200 * STEPS


def run_together(on, *cases):
    """Each case yields its objects, and checks them after the one build that they share."""
    on("brianstdp")
    b2.seed(1)
    b2.Network([next(case) for case in cases]).run(STEPS * b2.defaultclock.dt, namespace={})
    for case in cases:
        next(case, None)


def test_links_constants_and_inputs_give_their_closed_forms(on):
    run_together(
        on,
        shared_constants(),
        links_to_a_subgroup(),
        computed_number_of_inputs(),
        infinite_times(STILL),
        names_that_the_templates_use(),
        order_of_neurons(),
    )


def test_a_users_code_gives_its_closed_forms(on):
    """In a build of its own, since it makes all kept values stale and would hide their faults."""
    run_together(
        on,
        own_functions_in_a_pathway(),
        infinite_times("dv/dt = own_square(v)/second : 1"),
        a_class_of_the_users(),
    )


def source_of(on, code, folder):
    on("brianstdp", compile=False, run=False, directory=str(folder))
    group = b2.NeuronGroup(4, "v : 1\nu : 1\nk : integer\nnear : 1 (linked)\nfar : 1 (linked)")
    group.near = b2.linked_var(group, "v", index=[1, 0, 3, 2])
    group.far = b2.linked_var(group, "u", index=[0, 0, 0, 0])
    group.run_regularly(code, name="tested")
    b2.Network(group).run(1 * ms, namespace=own_functions() | {"c": 0.375})
    return (folder / "code_objects/tested_codeobject.cpp").read_text()


@pytest.mark.parametrize(
    ("code", "independent"),
    [("v = far", True), ("v = near", False), ("far = v", False), ("v = own_square(v)", False)],
)
def test_only_independent_loops_are_declared_so(on, tmp_path, code, independent):
    assert ("_BRIANSTDP_INDEPENDENT" in source_of(on, code, tmp_path)) == independent


@pytest.mark.parametrize(
    ("code", "compiled_in"),
    [
        ("v = c*u + int(u > c)", False),
        ("v = u**c", True),
        ("v = int(u/c) + int(rand() < u)", True),
        ("k = u/c", True),
        ("v = own_square(u/c)", True),
    ],
)
def test_a_constant_that_may_be_rounded_stays_in_the_code(on, tmp_path, code, compiled_in):
    assert ("c = 0.375;" in source_of(on, code, tmp_path)) == compiled_in


@pytest.mark.parametrize("code", ["", "a; a;"])
def test_a_patch_that_does_not_match_once_is_an_error(code):
    assert patched("a; b;", "a", "c") == "c; b;"
    with pytest.raises(NotImplementedError, match="cpp_standalone"):
        patched(code, "a", "c")
