"""What `help()` tells a user about each public name."""

import doctest
import inspect
import re

import pytest
from brian2.groups.group import CodeRunner
from matplotlib import pyplot

import brianstdp as bs

PUBLIC = {
    f"{module.__name__}.{name}".removeprefix("brianstdp."): item
    for module in (bs, bs.theory, bs.plots)
    for name in module.__all__
    if callable(item := getattr(module, name))
    and not (inspect.isclass(item) and issubclass(item, Exception))
}
MAIN = """Model Neuron LIF Rule STDP Population STDPSynapses Homeostasis train sweep summary
simulate_synapses simulate_neuron theory.rate theory.drift theory.diffusion theory.equilibrium
theory.pairing_protocol theory.working_point theory.memory plots.weights plots.window"""
WITH_EXAMPLES = {*MAIN.split(), *(name for name, x in PUBLIC.items() if ">>>" in x.__doc__)}
LONGEST_ARGUMENT = 70  # characters, with its type and its default


def section(item, title):
    """The text under a heading of a NumPy-style docstring."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}$", inspect.getdoc(item), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True)).get(title, "")


def callables(item):
    """A function, or a class and the public methods that the library gives it."""
    yield item
    for name, method in inspect.getmembers(item, inspect.isroutine):
        if item is bs.Homeostasis and hasattr(CodeRunner, name):
            continue  # Brian2 calls these hooks, and describes them
        if not name.startswith("_") and getattr(method, "__module__", "").startswith("brianstdp"):
            yield method


@pytest.mark.parametrize("name", PUBLIC)
def test_help_describes_each_argument_and_the_result(name):
    for item in callables(PUBLIC[name]):
        signature = inspect.signature(item)
        arguments = {x for x in signature.parameters if x != "self" and not x.startswith("_")}
        entries = re.findall(r"^(\S.*?) : \S.*\n +\S", section(item, "Parameters"), re.MULTILINE)
        assert {x.lstrip("*") for entry in entries for x in entry.split(", ")} == arguments, item
        if not inspect.isclass(item) and signature.return_annotation not in (None, "None"):
            assert section(item, "Returns").strip(), item


@pytest.mark.parametrize("name", PUBLIC)
def test_a_signature_is_short_and_names_every_argument(name):
    for argument in inspect.signature(PUBLIC[name]).parameters.values():
        assert argument.kind is not argument.VAR_KEYWORD
        assert len(str(argument)) <= LONGEST_ARGUMENT
        assert not re.search(r"\bAny\b", str(argument))


@pytest.mark.parametrize("name", sorted(WITH_EXAMPLES))
def test_an_example_runs_and_prints_what_it_says(name, on, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, None)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    pyplot.close("all")
    assert outcome.attempted
    assert not outcome.failed
