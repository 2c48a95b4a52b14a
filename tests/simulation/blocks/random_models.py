"""Seeded synapse models and scripts, which `brian2.Synapses` and `STDPSynapses` can both run."""

from dataclasses import dataclass, field

import brian2 as b2
import numpy as np
from brian2 import ms, nS

import brianstdp as bs

NEURONS, STEPS = 3, 150  # on each side, and in each of the two runs
CELL = """
    dv/dt = -v/(15*ms) : 1
    fast : siemens
    slow : 1
    total : 1
"""
#: What makes a rule more than a trace rule. Each name is a method of `Model`.
FEATURES = (
    "threshold", "spike_times", "neuron_variables", "summed", "eligibility", "calcium",
    "short_term", "baseline", "counter", "decaying_weight", "stepped_subexpression",
)  # fmt: skip
#: What a script does to the synapses, before the first run or between the two.
EDITS = (
    "inactive", "order", "pathway_delay", "each_delay", "constant", "time_constant", "set_trace",
    "zero_trace", "connect", "when",
)  # fmt: skip


@dataclass
class Model:
    """In its text, W is the weight and U its unit."""

    rng: np.random.Generator
    lines: list = field(default_factory=list)
    pre: list = field(default_factory=list)
    post: list = field(default_factory=list)
    initial: dict = field(default_factory=dict)
    each: dict = field(default_factory=dict)  # strings that are assigned after connect
    method: str | None = None
    weight_line: str = "W : UNIT"

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def maybe(self, chance=0.5):
        return self.rng.random() < chance

    def trace_rule(self):
        flag = self.pick(" (event-driven)", " (event-driven)", " (clock-driven)")
        self.lines += [f"dx/dt = -x/tau_pre : 1{flag}", f"dy/dt = -y*decay : 1{flag}"]
        self.pre.append(self.pick("x += 1", "x = 1", "x += 0.6*(1 - x)", "x += 1; y *= 0.5"))
        self.post.append(self.pick("y += 1", "y = 1", "jump = 1 - 0.5*y; y += jump"))
        self.pre.append(self.pick("W -= A*W*y", "W = clip(W - A*U*y, 0*U, 0.6*U)"))
        rises = ["W += A*U*x", "W += A*x*(U - W); W = clip(W, 0*U, 0.55*U)", "W += A*U*x*y"]
        self.post.append(self.pick(*rises))
        if self.maybe(0.3):
            self.lines += ["top : 1 (constant)", "enabled : boolean (shared)"]
            self.post.append("W += 0.1*A*x*int(enabled)*(top*U - W)")
            self.initial["enabled"] = True
            self.each["top"] = "0.7 + 0.1*j"
        if self.maybe(0.3):
            self.lines += ["old : 1", "gain = A*(1 + i) : 1"]
            self.post.append("old = x*y; W -= 0.1*gain*U*old")
        if self.maybe(0.2):
            self.initial["x"] = 0.4

    def threshold(self):
        self.post.append("is_high = x > 0.53; W += A*U*int(is_high and y < 1.7)")

    def spike_times(self):
        self.lines.append("arrived : second")
        self.initial["arrived"] = -20 * ms
        self.pre.append("arrived = t; W -= A*W*exp((lastspike_post - t)/(9*ms))")
        self.post.append("W += A*U*exp((arrived - t)/tau_pre)")

    def neuron_variables(self):
        self.pre.append("W += A*U*tanh(v_post - 0.3*v_pre)")

    def summed(self):
        self.lines.append("total_post = (1 + i)*W/U : 1 (summed)")

    def eligibility(self):
        self.lines += ["dc/dt = -c/(50*ms) : 1 (clock-driven)", "reward : 1 (shared)"]
        self.weight_line = "dW/dt = reward*c*(U - W)/second : UNIT (clock-driven)"
        self.initial["reward"] = 3
        self.post.append("c += x")
        self.method = self.pick(None, "rk4", "euler")

    def calcium(self):
        self.lines.append("dca/dt = -ca/(12*ms) : 1 (clock-driven)")
        slope = "(int(ca > 1.13)*(U - W) - 0.5*int(ca > 0.71)*W)/(200*ms)"
        self.weight_line = f"dW/dt = {slope} : UNIT (clock-driven)"
        self.pre.append("ca += 0.6")
        self.post.append("ca += 0.9")

    def short_term(self):
        self.lines.append("dz/dt = (1 - z)/(80*ms) : 1 (event-driven)")
        self.initial["z"] = 1
        self.pre.append("slow_post += 0.4*z*W/U; z *= 0.6")

    def baseline(self):
        self.lines.append("db/dt = (-0.1 - b)/(20*ms) : 1 (event-driven)")
        self.pre.append("b = 1")
        self.post.append("W += A*U*b")

    def counter(self):
        self.lines.append("seen : integer")
        self.pre.append("seen += 1; W += A*U*(seen % 3 - 1)")

    def decaying_weight(self):
        can_wait = not any("summed" in line for line in self.lines)
        flag = "event-driven" if can_wait and self.maybe() else "clock-driven"
        self.weight_line = f"dW/dt = (0.2*U - W)/(300*ms) : UNIT ({flag})"

    def stepped_subexpression(self):
        self.lines.append("gate = cos(t/(7*ms)) : 1 (constant over dt)")
        self.post.append("W += A*U*gate")

    def pathways(self, side):
        """The statements of a side in a random order, as one pathway or as two."""
        statements = list(self.rng.permutation(getattr(self, side)))
        if self.maybe(0.65):
            return {side: "\n".join(statements)}
        cut = self.rng.integers(1, len(statements))
        other = self.pick("early", "then") + side
        return {side: "\n".join(statements[:cut]), other: "\n".join(statements[cut:])}


class Case:
    """One model, twice: as plain `Synapses` and as `STDPSynapses`, each onto its own cells."""

    def __init__(self, seed, standalone=False):
        self.rng = rng = np.random.default_rng(seed)
        model = Model(rng)
        model.trace_rule()
        # Odd seeds go through all features in turn, and even ones stay trace rules.
        features = {FEATURES[seed // 2 % len(FEATURES)], rng.choice(FEATURES)} if seed % 2 else ()
        for feature in sorted(features, key=FEATURES.index):
            getattr(model, feature)()
        for sent in ("v_post += 0.3*W/U", "fast += nS*W/U"):
            if model.maybe(0.45):
                model.pre.append(sent)
        self.edits = {EDITS[seed // 2 % len(EDITS)], rng.choice(EDITS)} if seed % 6 else set()
        self.late = model.maybe()
        self.standalone = standalone
        self._write(model)
        self.description = f"seed {seed}: {self.text}, {self.edits}, late: {self.late}"

        fired = b2.TimedArray(rng.random((2 * STEPS, 2 * NEURONS)) < 0.06, dt=b2.defaultclock.dt)
        self.source = self._cells(fired, 0)
        self.source.v = "1 + i"
        self.targets = [self._cells(fired, NEURONS) for _ in range(2)]
        self.synapses = self._plain(model), self._ours(model)
        for synapses in self.synapses:
            synapses.connect("i != j")
            self._start(synapses, model.each)
        for name, value in model.initial.items():
            setattr(self.synapses[0], name, value)
        self.initial = model.initial
        self.monitors = [b2.StateMonitor(x, ["x", self.weight], [0, 4]) for x in self.synapses]
        self.objects = [self.source, *self.targets, *self.synapses, *self.monitors]

    def _write(self, model):
        self.weight = model.pick("w", "w", "strength")
        unit, declared = model.pick(("1", "1"), ("nS", "siemens"))
        self.unit = nS if unit == "nS" else 1

        def spelt(text):
            words = {"W": self.weight, "dW": f"d{self.weight}", "UNIT": declared, "U": unit}
            return b2.utils.stringtools.word_substitute(text, words)

        self.text = {"model": spelt("\n".join([model.weight_line, *model.lines]))}
        for side in ("pre", "post"):
            self.text[f"on_{side}"] = {k: spelt(x) for k, x in model.pathways(side).items()}
        self.namespace = {"tau_pre": 11 * ms, "decay": 1 / (23 * ms), "A": 0.03}
        self.options = {"method": model.method} if model.method else {}

    @staticmethod
    def _cells(fired, first):
        return b2.NeuronGroup(
            NEURONS, CELL, threshold=f"fired(t, i + {first}) > 0", reset="", refractory=0 * ms,
            method="exact", namespace={"fired": fired},
        )  # fmt: skip

    def _plain(self, model):
        namespace = dict(self.namespace)
        options = self.text | self.options
        return b2.Synapses(self.source, self.targets[0], namespace=namespace, **options)

    def _ours(self, model):
        options = {"namespace": self.namespace, "initial": model.initial, "weight": self.weight}
        rule = bs.Rule(**self.text, **self.options, **options)
        return bs.STDPSynapses(self.source, self.targets[1], rule, target_var=None)

    def _start(self, synapses, each):
        # Some weights start outside the clips.
        setattr(synapses, self.weight, np.linspace(0.3, 0.8, 6) * self.unit)
        for name, value in each.items():
            setattr(synapses, name, value)

    def edit(self, between_runs):
        """Do the same to both synapses."""
        side = self.rng.choice(["pre", "post"])
        for synapses in self.synapses if between_runs == self.late else ():
            for edit in sorted(self.edits):
                self._edit(synapses, getattr(synapses, side), edit)

    def _edit(self, synapses, pathway, edit):
        if edit == "inactive":
            pathway.active = False
        elif edit == "order":
            synapses.post.order = -2
        elif edit == "when":
            pathway.when = "start"
        elif edit == "pathway_delay":
            pathway.delay = 2 * ms
        elif edit == "each_delay" and not (self.standalone and self.late):
            pathway.delay = "(i + 2*j)*0.8*ms"
        elif edit == "constant":
            synapses.namespace["A"] = 0.01
        elif edit == "time_constant":
            synapses.namespace["tau_pre"] = 30 * ms
        elif edit == "set_trace":
            synapses.x = "0.2*(1 + j)"
            synapses.y = 0.3
        elif edit == "zero_trace":
            synapses.y = 0
        elif edit == "connect":
            synapses.connect(j="i")
            for name, value in self.initial.items() if synapses is self.synapses[0] else ():
                if not synapses.variables[name].scalar:
                    getattr(synapses, name)["i == j"] = value

    def results(self, which):
        """All that a script could read of the plain synapses (0) or of ours (1)."""
        synapses, cells, monitor = self.synapses[which], self.targets[which], self.monitors[which]
        declared = b2.Equations(self.text["model"])
        names = [*declared.diff_eq_names, *declared.parameter_names]
        values = {name: getattr(synapses, f"{name}_")[:] for name in names}
        values |= {f"{x}_post": getattr(cells, f"{x}_")[:] for x in ("v", "fast", "slow", "total")}
        values |= {f"recorded {x}": getattr(monitor, f"{x}_") for x in ("x", self.weight)}
        return {name: np.asarray(value, float) for name, value in values.items()}
