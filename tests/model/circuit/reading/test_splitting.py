"""Finding the kinds of neuron in a group from its connections, and wiring that is not random."""

import brian2 as b2
import numpy as np
import pytest
from pytest import approx


@pytest.fixture
def wired(read, leaky):
    """``wired(options of connect, ...)`` reads 600 neurons, with a `Synapses` for each."""

    def reading(*connections, w="0.1*mV"):
        cells = leaky(600)
        synapses = [b2.Synapses(cells, cells, "w : volt", on_pre="v += w") for _ in connections]
        for each, options in zip(synapses, connections, strict=True):
            each.connect(**options)
            each.w = w
        return read(cells, *synapses)

    return reading


def members(reading):
    return [list(member.indices) for member in reading.members]


def halves(at):
    return [list(range(at)), list(range(at, 600))]


def test_senders_that_differ(wired):
    circuit, reading = wired(
        {"condition": "i < 480", "p": 0.02}, {"condition": "i >= 480", "p": 0.2}
    )
    assert (members(reading), reading.notes) == (halves(480), [])
    assert [(x.source, x.target) for x in circuit.projections] == list(np.ndindex(2, 2))


def test_receivers_that_differ(wired):
    circuit, reading = wired({"p": "0.1 + 0.2*int(j >= 200)"})
    assert (members(reading), reading.notes) == (halves(200), [])
    assert sum(x.in_degree for x in circuit.onto(1)) == approx(180, abs=4 * np.sqrt(126 / 400))


def test_interleaved_signs(wired):
    _, reading = wired({"p": 0.1}, w="(1 - 5*int(i % 5 == 0))*exp(randn())*0.1*mV")
    assert members(reading)[0] == list(range(0, 600, 5))
    assert len(reading.members) == 2


@pytest.mark.parametrize("p", [0.001, 0.005, 0.03, 0.3, 1])
@pytest.mark.parametrize("w", ["0.1*mV", "exp(randn())*mV", "randn()*mV"])
def test_random_wiring_is_left_whole_and_has_no_note(wired, p, w):
    _, reading = wired({"condition": "i != j", "p": p}, w=w)
    assert (len(reading.members), reading.notes) == (1, [])


def test_a_fixed_in_degree_stays_fixed_when_its_source_is_split(wired):
    fixed = {"i": "k for k in sample(N_pre, size=50)"}
    circuit, reading = wired(fixed, {"condition": "i < 300", "p": 0.1})
    assert (members(reading), reading.notes) == (halves(300), [])
    assert [x.in_degree_variance for x in circuit.projections[:4]] == [0] * 4


@pytest.mark.parametrize(
    ("connections", "w", "words"),
    [
        ([{"p": "0.5*int(abs((i - j + 300) % 600 - 300) < 50)"}], "mV", "share much more"),
        ([{"p": "0.05 + 0.4*int(i % 6 == j % 6)"}], "mV", "share much more"),
        ([{"p": 0.3}], "(1 + 3*int(i % 6 == j % 6))*mV", "share much more"),
        ([{"condition": "(i*j*7 + i*i*j*j + (i + j)**2) % 1009 < 100"}], "mV", "reciprocal"),
        ([{"p": "0.1 + 0.03*sin(j)"}, {"p": "0.2 + 0.05*sin(j)"}], "mV", "correlation of 0."),
    ],
)
def test_notes_on_structure(wired, connections, w, words):
    assert words in " ".join(wired(*connections, w=w)[1].notes)


def test_a_note_on_few_neurons(read, leaky):
    cells = leaky(10)
    synapses = b2.Synapses(cells, cells, on_pre="v += mV")
    synapses.connect(p=0.5)
    assert "only 10 neurons" in " ".join(read(cells, synapses)[1].notes)
