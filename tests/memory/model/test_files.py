import numpy as np
import pytest
from brian2 import ms, mV, nS

import brianstdp as bs

CLEAN = """# Stärke, café
N_E = 3000
T = "340 ms"
homeostasis = false

[neuron]
t_ref = 0.1

[rule]
tau_c = "10*ms"
"""
MEANT = bs.Model(
    N_E=3000, T=17, homeostasis=False, neuron=bs.LIF(t_ref=0.1), rule=bs.STDP(tau_c=0.5)
)


@pytest.fixture
def load(tmp_path):
    def from_bytes(data):
        (tmp_path / "m.toml").write_bytes(data)
        return bs.Model.load(tmp_path / "m.toml")

    return from_bytes


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_editor_gives_the_same_model(load, encoding, newline):
    assert load(CLEAN.replace("\n", newline).encode(encoding)) == MEANT


@pytest.mark.parametrize("written", ["3000.0", "3e3", "3_000", '"3000"'])
def test_counts_in_any_notation(load, written):
    model = load(CLEAN.replace("3000", written).encode())
    assert model == MEANT
    assert type(model.N_E) is int


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t_warm = 3", "did you mean 'T_warm'"),
        ("homeostatis = true", "did you mean 'homeostasis'"),
        ("[rule]\ndelta = 1", "did you mean 'delta_c'"),
        ("[Rule]\ndelta_c = 1", "did you mean 'rule'"),
        ('[neuron]\ntype = "lif"', "did you mean 'LIF'"),
        ("delta_c = 1", "write rule.delta_c"),
        ("[rule]\nT = 3", r"T stands in \[rule\]"),
        ("T = 3\nf_c = 0,1", "line 2 .*decimal point"),
        ('T = "0,5 ms"', "T .*decimal point"),
        ("\n\nT = 340 ms", "line 3 .*in quotes"),
        ("T = 3\nT = 4", "line 2"),
        ("M = 100\n[rule", "line 2"),
        ('T = "3 mV"', "T must be a time"),
        ('T = "3 parsec"', "unknown unit 'parsec'"),
        ("T = nan", "T must be finite"),
        ("T = 2026-12-20", "T must be a number"),
        ("rule = 3", "rule must be a table"),
        ("N_E = 4,000", "line 1 .*no separator between thousands"),
        ("T = 20+5", "line 1 .*sums"),
        ("f_c = .1", "digit on each side"),
        ("homeostasis = False", "lower case"),
        ("[neuron]\ntype = EIF", "text in quotes"),
        ("delay = 1", "argument of STDPSynapses"),
        ("tau_x = 1", "write rule.tau_x"),
        ("N_E = " + "9" * 400, "for N_E above the limit"),
        ("N_E = " + "9" * 5000, "above the limit"),
        ("N_E = 1e300", "N_E must be less than"),
        ("T = " + "[" * 2000 + "]" * 2000, "limit of 8"),
        ("a." * 50_000 + "a = 1", "limit of 8"),
        ("#" * 5_000_000, "limit of 4 MB"),
    ],
    ids=lambda text: text[:24],
)
def test_mistakes_are_named(load, text, message):
    with pytest.raises(bs.ParameterError, match=message):
        load(text.encode())


def test_text_from_a_web_page_and_an_empty_file(load):
    assert load(CLEAN.replace(" ", "\N{NO-BREAK SPACE}").encode()) == MEANT
    with pytest.warns(UserWarning, match="sets no parameter"):
        assert load(b"") == bs.Model()


def test_missing_file(tmp_path):
    with pytest.raises(bs.ParameterError, match=r"nothing\.toml: No such file"):
        bs.Model.load(tmp_path / "nothing.toml")


def test_random_models_survive_their_own_file():
    rng = np.random.default_rng(1)
    for _ in range(10):
        a, b, c, d = rng.uniform(0.1, 0.9, 4)
        neuron = bs.Neuron(
            'dv/dt = -I*k/(nS*tau_m) : volt  # it\'s "quoted"\nI = g*v : amp',
            "v > 20*mV",
            "v = 0*mV",
            refractory=a,
            namespace={"g": b * nS, "k": c},
            tau_m=30 * d * ms,
            v_unit=20 * a * mV,
        )
        rule = bs.STDP(tau_c=a, depression="r_ac*w**p", namespace={"p": b}, w_max=c)
        model = bs.Model(neuron=neuron, rule=rule, f_c=c, T=100 * d, J=1e-7 * a)
        assert bs.Model.loads(str(model)) == model
