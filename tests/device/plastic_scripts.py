"""Writes Brian2 scripts with random plastic synapses, most of which the device walks by rows.

Spikes follow a fixed irregular pattern, so that no rounding error can move one.
"""

import random

from .random_scripts import NAMES

# Each tenth neuron is silent, and the one after it fires often enough to fill a history.
GROUP = '''
{name} = NeuronGroup({size}, """dv/dt = (0.3 - v)/(3*ms) : 1 (unless refractory)
    dg/dt = -g/(2*ms) : 1
    slow : second (constant)
    level : 1 (shared)
    step = timestep(t, dt) : integer
    chance : 1 (constant)""",
    threshold="(i*7919 + (step + {salt})*(i % 900 + 31)**2 + 13*step**2) % 997 < chance",
    reset="v = 0.1*g", refractory=0.25*ms, method="exact", name="{name}")
{name}.chance = "{busy}*int(i % 10 != 0) + 200*int(i % 10 == 1)"
{name}.slow, {name}.level = "(2 + i % 4)*ms", 0.5
{name}.run_regularly("level = 0.2 + sin(3*level)**2", dt=1*ms)
'''
PREAMBLE = """
import brianstdp
table, tau = TimedArray(np.sin(np.arange(99.0)), dt=0.737*ms), 3*ms
probe, served = NeuronGroup(100, "spikes_served : 1", name="probe"), []
probe.spikes_served = "0*i"  # or the device would answer from its cache

def count_served(*projections):
    '''Note how many spikes the rows of each have served since the last call.'''
    for synapses in projections:
        for pathway in synapses._pathways if "Tuned" in type(get_device()).__name__ else ():
            count = f"brianstdp::rows<&{pathway.name}>().served"
            total = f"_array_probe_spikes_served[{len(served)}]"
            device.insert_code("main", f"{total} += {count}; {count} = 0;")
        served.append(synapses.name)
"""


class PlasticScript:
    """``text`` leaves the arrays to compare in ``results``, with the rows' work as ``served``."""

    def __init__(self, seed, projections=6):
        self.rng, self.lines = random.Random(seed), [PREAMBLE]
        self.results, self.wired, self.sizes = [], {}, {"A": 90, "B": self.pick(150, 400, 1300)}
        for salt, (name, size) in enumerate(self.sizes.items()):
            self.add(GROUP.format(name=name, size=size, salt=salt, busy=self.pick(8, 30)))
            self.add(f"{name}_spikes = SpikeMonitor({name})")
            self.keep(f"{name}_spikes.i", f"{name}.v", f"{name}.g")
        for k in range(projections):
            self.projection(f"S{k}")
        self.add("net = Network(collect())")
        for k in range(self.pick(1, 2, 3)):
            if k:
                self.change()
            self.add(f"net.run({self.pick(6, 15, 40)}*ms)\ncount_served({', '.join(self.wired)})")
        self.add(f"device.build(**options)\nresults = {{{', '.join(self.results)}}}")
        self.add("results['served'] = probe.spikes_served[:len(served)]")
        self.text = "\n".join(self.lines)

    def add(self, line):
        self.lines.append(line)

    def pick(self, *choices):
        return self.rng.choice(choices)

    def rarely(self, usual, *others):
        return self.pick(*others) if self.rng.random() < 0.12 else usual

    def keep(self, *expressions):
        self.results += [f"{x!r}: np.array({x})" for x in expressions]

    def trace(self, x, hidden, side):
        """The equations of a trace, and what a spike of its side does to it."""
        other = {"pre": "post", "post": "pre"}[side]
        tau = self.rarely(self.pick("tau", f"slow_{side}"), f"slow_{other}", "(tau*(1 + own))")
        tau = self.rarely(tau, f"(tau*level_{side})")
        equations, raised = self.pick(
            ([f"d{x}/dt = -{x}/{tau}"], x),
            ([f"d{x}/dt = (0.4 - {x})/{tau}"], x),
            ([f"d{x}/dt = ({hidden} - {x})/tau", f"d{hidden}/dt = -{hidden}/tau"], hidden),
        )
        jump = self.pick("+= 1", "= 1", f"+= 0.3*(1 - {raised})", f"+= level_{side}*table(t)")
        jump = self.rarely(jump, "+= w", f"+= slow_{other}/ms", f"+= g_{side}")
        return [f"{x} : 1 (event-driven)" for x in equations], f"{raised} {jump}"

    def rule(self, x, y, *hidden):
        """Equations, the statements of each side in any order, and the names of the traces."""
        of_pre, pre_jump = self.trace(x, hidden[0], "pre")
        of_post, post_jump = self.trace(y, hidden[1], "post")
        # Some rules have a trace on one side only, or none, and read the neurons instead.
        lacking = self.pick("", "", "", "", "pre", "post", "pre post")
        if "pre" in lacking:
            of_pre, pre_jump = [f"{x} = 0.5*level_pre + 0.1*slow_pre/ms : 1"], ""
        if "post" in lacking:
            of_post, post_jump = [f"{y} = tanh(v_post) : 1"], ""
        traces = [k for k, side in ((x, "pre"), (y, "post")) if side not in lacking]
        model = ["w : 1", "own : 1", "tally : integer", "tag : boolean", *of_pre, *of_post]
        factor = self.pick("1", y, "v_post", "level_pre", "table(t)", "cos(i + 2.0*j)", "own")
        since = "exp((lastupdate - t)/tau)" if traces else "1"
        factor = self.rarely(factor, "v_pre", since, "int(not_refractory_post)")
        dependence = self.pick("(1 - w)", "(w + 0.1)**0.4", "exp(-w)")
        pre = [pre_jump, f"w = clip(w - 0.02*w*{y}*{self.pick(1, x, 'level_post')}, 0, 1)"]
        post = [post_jump, f"w = clip(w + 0.02*{dependence}*{x}*{factor}, 0, 1)"]
        if not self.pick(0, 1, 1, 1):
            source = 0 if lacking else self.pick(0, 0, x)
            model.append(f"dc/dt = ({source} - c)/tau : 1 (event-driven)")
            pre.append(f"c -= 0.1*{y}; own = 0.9*own + 0.01*tanh(c)**2")
            post.append(f"c += 0.1*{x}")
        if not self.pick(0, 1, 1):
            pre.append("tag = tally % 3 == 1")
            post.append("tally += 1 + int(tag)")
        some = self.pick(*traces or ["own"])
        pre.append(self.rarely("", f"{some} *= 0.9", "g_pre += 0.0001*w"))
        post.append(self.rarely("", f"{some} = 0", "g_post += 0.0001*w"))
        for statements in (pre, post):
            self.rng.shuffle(statements)
        return model, pre, post, traces

    def part(self, group):
        size = self.sizes[group]
        if self.pick(0, 1):
            return group, size
        start, stop = self.rng.randrange(size // 4), self.rng.randrange(3 * size // 4, size)
        name = f"part{len(self.lines)}"
        self.add(f"{name} = {group}[{start}:{stop}]")
        return name, stop - start

    def projection(self, name):
        (a, n_a), (b, n_b) = self.part("A"), self.part(self.pick("A", "B", "B"))
        x, y, *hidden = self.rng.sample([x for x in NAMES if x not in ("own", "chance")], 4)
        model, pre, post, traces = self.rule(x, y, *hidden)
        send = self.pick("v_post += 0.001*w", f"g_post += 0.001*w*{x}")
        on_pre = {"pre": "\n".join(pre)}
        if self.pick(0, 1):
            on_pre["send"] = send
        else:
            on_pre["pre"] = self.pick(f"{send}\n{on_pre['pre']}", f"{on_pre['pre']}\n{send}")
        on_post = self.rarely("\n".join(post), None)
        paths = [*on_pre, *["post"] * bool(on_post)]
        self.add(f"{name} = Synapses({a}, {b}, {chr(10).join(model)!r}, on_pre={on_pre!r},")
        self.add(f"    on_post={on_post!r}, name={name!r})")
        self.wired[name] = traces or ["own"], paths
        by_target = f"i='k for k in range({n_a}) if (k + j) % 3 == 0'"
        layout = self.pick("", "'(i*j + i + j) % 7 < 3'", "'i != j and i % 7 != 2'", by_target)
        self.add(f"{name}.connect({self.rarely(layout, f'j={chr(34)}i % {n_b}{chr(34)}', 'n=2')})")
        self.add(f"{name}.w, {name}.own = '0.5 + 0.4*cos(1.0*i + 2*j)', 'sin(1.0*i*j)**2'")
        for path in paths:
            self.delay(name, path)
            self.add(self.rarely("", f"{name}.{path}.order = 5", f"{name}.{path}.when = 'end'"))
        state = ["w", "own", "tally", "tag", *traces, *["lastupdate"] * bool(traces)]
        self.visitors(name, state, traces or ["own"])
        self.keep(*(f"{name}.{k}[:]" for k in state))

    def delay(self, name, path):
        delay = self.rarely(f"{self.pick(0, 0, 0.31, 1.22)}*ms", "'((i + 3*j) % 7)*0.212*ms'")
        self.add(f"{name}.{path}.delay = {delay}")

    def visitors(self, name, state, traces):
        """Other code that reads or writes the synapses during a run."""
        x, y = traces[0], traces[-1]
        for k in range(self.pick(0, 1, 1, 2)):
            recorded = self.pick(["w"], [x], state)
            chosen = self.pick("[0, 7, 40, 7]", "np.arange(40), dt=0.7*ms", "np.arange(40)")
            when = self.pick("start", "synapses", "end")
            self.add(f"{name}_{k} = StateMonitor({name}, {recorded}, {chosen}, when={when!r})")
            self.keep(*(f"{name}_{k}.{variable}_" for variable in recorded))
        code = self.pick("w *= 0.97", f"own = 0.5*own + 0.1*w*{y}**2", f"{x} *= 0.5", "own *= 0.9")
        regular = f"{name}.run_regularly({self.rarely(code, f'{y} += 0.1*own')!r}, dt=3.1*ms)"
        scaling = f"{name}_scaling = brianstdp.Homeostasis({name}, 0.5, 4*ms)"
        self.add(self.pick("", "", regular, regular, scaling))

    def change(self):
        """Between two runs, while spikes are under way."""
        for name in self.rng.sample(list(self.wired), 3):
            traces, paths = self.wired[name]
            trace, path = self.pick(*traces), self.pick(*paths)
            kind = self.pick("delay", "connect", "pause", "weights", "trace", "trace", "constant")
            if kind == "delay":
                self.delay(name, path)
            elif kind == "connect":
                self.add(f"{name}.connect('i % 7 == 2 and j % 2 == 0')")
            elif kind == "pause":
                self.add(f"{name}.{path}.active = not {name}.{path}.active")
            elif kind == "weights":
                self.add(f"{name}.w = 'w*0.5 + 0.1*sin(1.0*j)**2'")
            elif kind == "trace":
                self.add(f"{name}.{trace} = {self.pick('0', '0.5*' + trace, '0.1*own')!r}")
            else:
                self.add(self.pick("tau = 1.5*tau", "defaultclock.dt = 0.05*ms"))
