"""Check that the plastic synapses of Brian2's own examples are taken as they stand.

The examples come from the source distribution of the installed Brian2, which pip downloads unless
a folder holds it. Each runs briefly as it is, and then twice from the same seed with `STDPSynapses`
in the place of its plastic synapses: under `Rule` of their arguments, and under `Rule.from_brian`.
All three runs must end with the same weights.
"""

import argparse
import contextlib
import gc
import io
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import brian2
import numpy as np
from brian2 import Quantity, Synapses, run, second

from brianstdp import Rule, STDPSynapses

TOLERANCE = 1e-9  # of the largest change of a weight
RULE_ARGUMENTS = ("model", "on_pre", "on_post", "method")  # the first three also by position


class Example(NamedTuple):
    """A script, its ``weight``, and the ``seconds`` that its first calls of ``run`` last here."""

    file: str
    weight: str
    seconds: tuple[float, ...]
    smaller: tuple[str, str] = ("", "")  # an edit of the network's size
    call: str = ""  # for a script that simulates in a function


EXAMPLES = [
    Example("synapses/STDP.py", "w", (0.3,)),
    Example("synapses/spike_based_homeostasis.py", "w", (0.5,)),
    Example("frompapers/Vogels_et_al_2011.py", "w", (0, 0.05)),  # it learns in its second run
    Example("frompapers/Izhikevich_2007.py", "s", (0.6,)),
    Example("frompapers/Clopath_et_al_2010_no_homeostasis.py", "w_ampa", (0.01, 0.02) * 3),
    Example("frompapers/Clopath_et_al_2010_homeostasis.py", "w_ampa", (0.3,)),
    Example(
        "frompapers/Kremer_et_al_2011_barrel_cortex.py",
        "w",
        (0.06,),
        smaller=("barrelarraysize = 5", "barrelarraysize = 1"),
    ),
    Example("frompapers/Graupner_Brunel_2012.py", "rho", (0.2,), call="run_sim(22)"),
]


class Finished(Exception):
    """Ends a script after the last run that is needed."""


class Performance:
    """One brief run of an example, under its own plastic synapses or under ``rule``."""

    def __init__(self, example: Example, folder: Path, rule: Rule | None = None) -> None:
        self._rule = rule
        self._weight = example.weight
        self._seconds = list(example.seconds)
        self._made = 0
        self.weights: list[np.ndarray] = []  # before the first run, and after each

        text = (folder / example.file).read_text().replace(*example.smaller)
        gc.collect()
        brian2.start_scope()
        brian2.defaultclock.dt = 0.1 * brian2.ms
        brian2.seed(1)
        with (
            mock.patch.multiple(brian2, Synapses=self._make_synapses, run=self._run),
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.suppress(Finished),
        ):
            exec(compile(f"{text}\n{example.call}", example.file, "exec"), {"__name__": "example"})

    def _make_synapses(self, source: Any, target: Any, *text: str, **options: Any) -> Synapses:
        # Brian2 orders its work by name, so all three runs need the same ones.
        self._made += 1
        options.setdefault("name", f"connection_{self._made}")
        if "on_post" not in options:
            return Synapses(source, target, *text, **options)
        self._arguments = dict(zip(RULE_ARGUMENTS, text, strict=False)) | options
        if self._rule is None:
            self._plastic = Synapses(source, target, *text, **options)
        else:
            kept = {name: options[name] for name in ("name", "delay") if name in options}
            if "v" not in target.variables:  # a mere source of spikes, which takes no input
                kept["target_var"] = None
            self._plastic = STDPSynapses(source, target, self._rule, **kept)
        return self._plastic

    def _run(self, _duration: Quantity, **_options: Any) -> None:
        if not self.weights:
            self._note_weights()
        run(self._seconds.pop(0) * second, level=1)
        self._note_weights()
        if not self._seconds:
            script = sys._getframe(1)
            self._scope = script.f_globals | dict(script.f_locals)
            raise Finished

    def _note_weights(self) -> None:
        self.weights.append(np.array(getattr(self._plastic, self._weight)[:]))

    def pasted(self) -> Rule:
        """The rule of the arguments that the script gave to its plastic synapses."""
        given = {name: self._arguments[name] for name in RULE_ARGUMENTS if name in self._arguments}
        return Rule(**given, namespace=self._arguments.get("namespace", self._scope))

    def from_brian(self) -> Rule:
        """The rule that a line at the end of the script would read from the live synapses."""
        names = {"Rule": Rule, "plastic_synapses": self._plastic}
        return eval("Rule.from_brian(plastic_synapses)", self._scope | names)


def check(example: Example, folder: Path) -> bool:
    """Print how far each way of reading the rule is from the original, and say if both agree."""
    # This one comes first and stays, since a group's name without a number sorts after the others,
    # which would change the order of the random numbers.
    unrun = Performance(example._replace(seconds=(0,) * len(example.seconds)), folder)
    original = Performance(example, folder)
    largest_change = np.abs(original.weights[-1] - original.weights[0]).max()
    print(f"{Path(example.file).stem}: {example.weight} changes by up to {largest_change:.3g}")
    agrees = bool(largest_change > 0)
    for label, read in (("Rule", unrun.pasted), ("Rule.from_brian", unrun.from_brian)):
        try:
            ours = Performance(example, folder, read())
        except Exception as error:  # the other examples are still worth a look
            print(f"  {label} FAILS: {error!r} {error.__cause__ or ''}", flush=True)
            agrees = False
            continue
        difference = np.abs(np.subtract(ours.weights, original.weights)).max() / largest_change
        verdict = "agrees" if difference <= TOLERANCE else "DIFFERS"
        print(f"  {label} {verdict}: off by {difference:.2g} of that", flush=True)
        agrees &= bool(difference <= TOLERANCE)
    return agrees


def examples_in(folder: Path) -> Path:
    """The examples of the installed Brian2 in ``folder``, downloaded and unpacked if need be."""
    release = f"brian2-{brian2.__version__}"
    examples, archive = folder / release / "examples", folder / f"{release}.tar.gz"
    if examples.is_dir():
        return examples
    if not archive.exists():
        download = ["download", "--quiet", "--no-deps", "--no-binary", "brian2", "--dest", folder]
        pinned = f"brian2=={brian2.__version__}"
        subprocess.run([sys.executable, "-m", "pip", *download, pinned], check=True)
    with tarfile.open(archive) as files:
        wanted = [file for file in files if file.name.startswith(f"{release}/examples/")]
        files.extractall(folder, wanted, filter="data")
    return examples


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="has or keeps the distribution")
    parser.add_argument("--only", default="", help="a part of the names of the examples to run")
    options = parser.parse_args()
    chosen = [example for example in EXAMPLES if options.only in example.file]
    if not chosen:
        parser.error(f"no example has {options.only!r} in its name")
    brian2.prefs.codegen.target = "numpy"  # the runs are shorter than a compilation
    with tempfile.TemporaryDirectory() as scratch:
        examples = examples_in(options.folder or Path(scratch))
        agreements = [check(example, examples) for example in chosen]
    sys.exit(not all(agreements))


if __name__ == "__main__":
    main()
