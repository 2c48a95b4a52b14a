"""Writes small deterministic Brian2 scripts with random names, layouts and statements.

They have linked, shared and constant variables, and functions in C++ of their own.
"""

import builtins
import random
import re
from pathlib import Path

import brian2 as b2
import numpy as np
import sympy

import brianstdp.device

# Every local of the device's own code, and names that headers might have taken.
_SOURCES = [
    x for x in Path(brianstdp.device.__file__).parent.rglob("*") if x.suffix in (".py", ".cpp")
]
_LOCALS = {name for file in _SOURCES for name in re.findall(r"\$([a-z]\w*)", file.read_text())}
_OTHERS = {"brianstdp", "uint64_t", "chance", "uniforms", "normals", "index", "numbers", "epoch"}
_TAKEN = {*dir(b2.NeuronGroup), *dir(b2.Synapses), "name", "count", "event", "spikes", "j"}
_TAKEN |= {"level", "fixed", "link", "tie"}
_TAKEN |= {
    "new",
    "targets",
    "n_targets",
    "n_sources",
    *dir(builtins),
    *dir(sympy),
}  # these break cpp_standalone too
NAMES = sorted(x for x in (_LOCALS | _OTHERS) - _TAKEN if not x.endswith(("_", "source", "target")))

_SMOOTH = ["tanh({})", "sin({})", "exp(-abs({}))", "clip({}, -0.7, 0.9)", "1/exprel(abs({}))"]
_SMOOTH += ["log(1 + ({})**2)/3", "clip({}, 0.6, 0.2)", "sqrt(abs({}) + 1)/3", "0.4*({})"]

# One of each kind: plain arithmetic, the element's index, and the number of calls so far.
OWN_FUNCTIONS = """
def in_cpp(name, body, arg_units, **options):
    function = Function(None, arg_units=arg_units, return_unit=1, **options)
    function.implementations.add_implementation("cpp", f"double {name}{body}", name=name)
    return function

own_square = in_cpp("own_square", "(double x) { return x*x/(1 + x*x); }", [1])
own_index = in_cpp("own_index", "(int k) { return k; }", [], stateless=False, auto_vectorise=True)
own_calls = in_cpp("own_calls", "(double t) { static int n = 0; return ++n; }", [second])
"""
_OWN = ["own_square({})", "sin(own_index() + {})", "sin(own_calls(t) + {})"]


class Script:
    """``text`` leaves the arrays to compare in ``results``. Names hold the seed's ``tag``."""

    def __init__(self, seed, groups=3, projections=5, large=False, own_code=False):
        # Not in every script: such code makes kept values stale, and would hide their faults.
        self.own_share = 0.1 * own_code
        self.rng, self.lines = random.Random(seed), []
        self.sizes, self.names, self.delayed, self.wired = {}, {}, [], []
        self.results, self.summed, self.linked = [], set(), set()
        self.add("gain = 0.37\ntable = TimedArray(np.sin(np.arange(9.0)), dt=1.37*ms)")
        self.add(OWN_FUNCTIONS)
        for k in range(groups):
            self.group(f"G{k}", 16500 if large and k == 0 else self.pick(1, 7, 40, 70, 130, 700))
        self.generator()
        for k in range(projections):
            self.projection(f"S{k}")
        self.linked_projection("L")
        self.add("net = Network(collect())")
        for k in range(self.pick(1, 2, 3)):
            if k:
                self.change()
            self.add(f"net.run({self.pick(4, 7, 12)}*ms)")
        self.add(f"device.build(**options)\nresults = {{{', '.join(self.results)}}}")
        self.text = "\n".join(self.lines)

    def add(self, line):
        self.lines.append(line)

    def pick(self, *choices):
        return self.rng.choice(choices)

    def keep(self, *expressions):
        self.results += [f"{x!r}: np.array({x})" for x in expressions]

    def smooth(self, *names):
        """A bounded or contracting function, so that rounding errors do not grow."""
        forms = _OWN if self.rng.random() < self.own_share else _SMOOTH
        return self.pick(*forms).format(f"{self.pick(*names)} - {self.rng.random():.3f}*gain")

    def part(self, group):
        size = self.sizes[group]
        # Brian2 has no subgroups of a group with such links.
        if size < 7 or group in ("source", *self.linked) or self.pick(0, 1):
            return group, size
        start = self.rng.randrange(size // 2)
        stop = self.rng.randrange(start + size // 3, size + 1)
        name = f"part{len(self.lines)}"
        self.add(f"{name} = {group}[{start}:{stop}]")
        return name, stop - start

    def group(self, name, size):
        free = [x for x in NAMES if not any(x in used for used in self.names.values())]
        v, x, y, z = self.names[name] = self.rng.sample(free, 4)
        self.sizes[name] = size
        refractory = self.pick(False, "0.73*ms", "1.51*ms")
        flag = " (unless refractory)" if refractory else ""
        slope = f"1.7 + 0.61*i/N - {v} + 0.2*{self.smooth(x, y, z, 'table(t)', 'link')}"
        slope += self.pick("", " + 0.1*exp(-level)", " + 0.1*fixed")
        equations = f"d{v}/dt = ({slope})/(2.1*ms) : 1{flag}\n{y} : 1\n{z} : 1\n"
        equations += self.pick(f"d{x}/dt = ({self.smooth(v)} - {x})/(3*ms) : 1", f"{x} : 1")
        reset = f"{v} = 0.1*{self.smooth(x, v)}; {y} = {self.smooth(y, v, 'i', 'link')}"
        reset += self.pick("", "", f"; fixed = {self.smooth('level')}", "; link *= 0.9")
        also = self.pick("", " and i % 5 != 3", f" and {self.smooth(x, y)} < 0.83", " or t == 0*ms")
        options = f"method={self.pick('euler', 'rk2', 'rk4')!r}, refractory={refractory}"
        threshold = f"{v} > 1.003{also}"
        if name != "G0" and not self.pick(0, 1, 1):  # moved by statements alone
            equations, options = "\n".join(f"{k} : 1" for k in (v, x, y, z)), "dt=0.2*ms"
            threshold, reset = f"{v} + 0.01*{x} > 0.503", f"{v} *= 0.53"
            threshold += self.pick("", " + 0.01*link", " + 0.01*exp(-level)")
        equations += f"\nlevel : 1 ({self.pick('shared', 'shared, constant', 'shared, constant')})"
        equations += "\nfixed : 1 (constant)\nlink : 1"
        if self.pick(0, 0, 1):
            self.linked.add(name)
            equations += " (linked)"
        self.add(f"{name} = NeuronGroup({size}, {equations!r}, threshold={threshold!r},")
        self.add(f"    reset={reset!r}, {options}, name={name!r})")
        self.add(f"{name}.{v} = '0.5 + 0.5*sin(1.0*i)'")
        self.add(f"{name}.level, {name}.fixed = 0.3, 'cos(2.0*i)'")
        if name in self.linked:
            self.link(name, size)
        if self.pick(0, 1, 1):
            self.add(
                f"{name}.run_regularly('level = 0.2 + cos(1.1*level)**2', dt=1*ms, when='end')"
            )
        if options.startswith("dt") or self.pick(0, 1):
            code = f"{v} += 0.11 + 0.1*{self.smooth(x, 'i', 't/ms')}"
            self.add(f"{self.part(name)[0]}.run_regularly({code!r}, dt={self.pick(0.5, 1)}*ms)")
        self.add(f"{name}_spikes = SpikeMonitor({name})")
        self.keep(f"{name}_spikes.i", f"{name}_spikes.t_", *(f"{name}.{k}" for k in (v, x, y, z)))
        self.keep(f"{name}.fixed[:]", f"{name}.level[:]")

    def link(self, name, size, link="link"):
        """Link a variable to a subgroup, or to scattered neurons, of a group that exists by now."""
        group = self.pick(*self.names)
        variable, available = self.pick(*self.names[group][1:3], "fixed"), self.sizes[group]
        if group not in self.linked and available > size and self.pick(0, 1, 1):
            start = self.rng.randrange(1, available - size + 1)
            self.add(f"{name}_ends = {group}[{start}:{start + size}]")
            self.add(f"{name}.{link} = linked_var({name}_ends, {variable!r})")
            return
        index = f"np.arange({size})*{self.pick(1, 3)} % {available}"
        if name not in self.names:  # synapses take their index from a variable
            self.add(f"{name}.tied_to = {index}")
            index = "'tied_to'"
        self.add(f"{name}.{link} = linked_var({group}, {variable!r}, index={index})")

    def linked_projection(self, name):
        """Synapses whose number is known and stays, as a link needs."""
        pre, post, size = self.pick(*self.sizes), self.pick(*self.names), self.pick(5, 30)
        x = self.pick(*self.names[post][1:3])
        code = f"{x}_post += 0.03*{self.pick('tie', self.smooth('tie', 'level_post'))}"
        code += self.pick("", "", "; tie = 0.9*tie + 0.01")
        model = "tie : 1 (linked)\ntied_to : integer"
        self.add(f"{name} = Synapses({pre}, {post}, {model!r}, on_pre={code!r}, name={name!r})")
        i, j = (f"np.arange({size})*{k} % {self.sizes[x]}" for k, x in ((3, pre), (11, post)))
        self.add(f"{name}.connect(i={i}, j={j})")
        self.link(name, size, "tie")

    def generator(self):
        self.sizes["source"] = 20
        self.add("source = SpikeGeneratorGroup(20, np.arange(60)*7 % 20, np.arange(60)//3*ms)")

    def projection(self, name):
        pre, post = self.pick(*self.sizes), self.pick(*self.names)
        (a, n_a), (b, n_b) = self.part(pre), self.part(post)
        free = [x for x in NAMES if not any(x in used for used in self.names.values())]
        w, trace = self.rng.sample(free, 2)
        sides = {"post": self.names[post]} | ({"pre": self.names[pre]} if pre in self.names else {})
        near = [f"{x}_{side}" for side, names in sides.items() for x in names[:3]]
        model, read = f"{w} : 1", [w, "j", "1.0*i", *self.rng.sample(near, 2)]
        read[1] = self.pick("j", "level_post", "fixed_post")
        if self.pick(0, 1):
            flag = self.pick("event-driven", "event-driven", "clock-driven")
            model += f"\nd{trace}/dt = -{trace}/(2*ms) : 1 ({flag})"
            read.append(trace)
        if post not in self.summed and not self.pick(0, 1, 1):
            self.summed.add(post)
            model += f"\n{self.names[post][3]}_post = {self.smooth(w, *near)}/{n_a} : 1 (summed)"

        def statements(side):
            own = [f"{x}_{side}" for x in sides.get(side, ())[1:3]]
            written = [w, *read[5:], *own, *own, self.pick(*(x for x in near if "_" in x))]
            lines = [f"unused = {self.smooth(*near)}"] * self.pick(0, 1)
            if not self.pick(0, 1, 1, 1):
                return f"{self.pick(*own or near)} {self.pick('+=', '-=')} gain/{9 * n_a}"
            for x in self.rng.sample(written, self.pick(1, 1, 2)):
                value = self.smooth(*read)
                lines.append(self.pick(f"{x} = 0.7*{x} + 0.2*{value}", f"{x} += {value}/{9 * n_a}"))
            return "\n".join(lines)

        code = f"on_pre={statements('post')!r}"
        if self.pick(0, 1):
            code += f", on_post={statements('pre')!r}"
        delay = self.pick("none", "none", "scalar", "same", "each")
        code += ", delay=0.72*ms" * (delay == "scalar")
        self.add(f"{name} = Synapses({a}, {b}, {model!r}, {code}, method='exact', name={name!r})")
        self.wired.append((name, n_a, n_b))
        self.connect(name, n_a, n_b)
        self.add(f"{name}.{w} = 'cos(1.0*i + 2*j)'")
        if delay in ("same", "each"):
            self.delayed.append(name)
            self.delay(name, delay)
        self.keep(f"{name}.{w}", *(f"{name}.{x}" for x in read[5:]))

    def connect(self, name, a, b):
        count = min(a * b // 3 + 2, 80_000)
        layouts = [
            f"i=np.arange({count})*37 % {a}, j=np.arange({count})**2 % 9973*7 % {b}",
            f"j='i % {b}'",
            f"j='k for k in range(i % 3, {b}, {max(3, b // 9)})'",
        ]
        if a * b < 700_000:
            layouts += ["", "", "'i != j'", "'(i*j + i + j) % 7 < 2'", "'(i + 2*j) % 5 < 2', n=2"]
            layouts += [f"i=np.arange({a * b}) % {a}, j=np.arange({a * b})//{a}"]
        self.add(f"{name}.connect({self.pick(*layouts)})")

    def delay(self, name, kind):
        value = f"{self.pick(0, 0.31, 1.22)}*ms" if kind == "same" else "'((i + 3*j) % 7)*0.212*ms'"
        self.add(f"{name}.delay = {value}")

    def change(self):
        """Between two runs, while spikes are under way."""
        for kind in self.rng.sample(["delay", "connect", "dt", "pause", "assign"], 2):
            if kind == "delay" and self.delayed:
                self.delay(self.pick(*self.delayed), self.pick("same", "each"))
            elif kind == "connect":
                self.connect(*self.pick(*self.wired))
            elif kind == "dt":
                self.add(f"defaultclock.dt = {self.pick(0.05, 0.1, 0.2)}*ms")
            elif kind == "pause":
                name = self.pick(*self.wired)[0]
                self.add(f"{name}.pre.active = not {name}.pre.active")
            else:
                group = self.pick(*self.names)
                self.add(f"{group}.{self.names[group][0]} = 'abs(cos(1.0*i))'")


def run(text, device, folder, threads=0):
    """The script's results on a device."""
    b2.set_device(device, build_on_run=False)
    b2.get_device().reinit()
    b2.get_device().activate(build_on_run=False)
    b2.defaultclock.dt = 0.1 * b2.ms
    b2.start_scope()
    names = {"np": np, "options": {"directory": str(folder), "with_output": False}}
    b2.prefs.devices.cpp_standalone.openmp_threads = threads
    try:
        exec(f"from brian2 import *\n{text}", names)
    finally:
        b2.prefs.devices.cpp_standalone.openmp_threads = 0
    return names["results"]


def compare(text, stock_device, folder, threads):
    """Our results of a script, which must be those of Brian2's own standalone code."""
    b2.prefs.codegen.cpp.extra_compile_args = ["-w", "-O0", "-std=c++17"]
    with b2.utils.logger.catch_logs():  # Brian2 warns of statements whose order matters
        stock = run(text, stock_device, folder / "stock")
        b2.prefs.codegen.cpp.extra_compile_args = None
        ours = run(text, "brianstdp", folder / "ours", threads)
    assert sum(len(x) for name, x in stock.items() if name.endswith("spikes.i")) > 0
    stock.pop("served", None)  # by our rows; see plastic_scripts.py
    for name, values in stock.items():
        message = f"{name} in\n{text}"
        np.testing.assert_allclose(ours[name], values, rtol=1e-7, atol=1e-9, err_msg=message)
    return ours
