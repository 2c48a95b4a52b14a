import pytest
from brian2 import ms, mV

import brianstdp as bs

GOOD = {"equations": "dv/dt = -v/tau_m : 1", "threshold": "v > 1", "reset": "v = 0"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"equations": "du/dt = -u/tau_m : 1"}, "unknown name 'v'"),
        ({"equations": "dv/dt = xi/ms**0.5 : 1\ndu/dt = xi/ms**0.5 : 1"}, "all have the noise xi"),
        ({"equations": "dv/dt = -v/tau_m : 1 (event-driven)"}, "no meaning for a neuron"),
        ({"equations": "dv/dt = -v : 1"}, "dv/dt has the wrong unit"),
        ({"equations": "dv/dt = (3*mV - v)/tau_m : 1"}, "dv/dt has inconsistent units"),
        ({"equations": "dv/dt = -v/tau : 1"}, "unknown name 'tau'"),
        ({"equations": "dv/dt = (mu - v)/tau_m : 1"}, "intrinsic dynamics only"),
        ({"equations": "dv/dt = -v/tau_m"}, "Cannot read the equation"),
        ({"equations": "dv/dt = -v/tau_m : mV"}, "without a prefix"),
        ({"initial": {"u": 1}}, "no variable that can be set"),
        ({"initial": {"v": 1 * mV}}, "must give v in 1"),
        ({"initial": {"v": "rand()"}}, "a value or an array"),
        ({"initial": {"v": [0, float("nan")]}}, "finite"),
        ({"equations": "dv/dt = -v/tau_m : 1\nk : integer", "initial": {"k": 0.5}}, "integer"),
        ({"method": "rk5"}, "rk4"),
        ({"refractory": "2*v"}, "a time or a condition"),
        ({"hold_voltage": "no"}, "true or false"),
        ({"inhibitory_sign": -1}, "needs an inhibitory_input"),
        ({"equations": "dv/dt = a/tau_m : 1\na = b : 1\nb = a : 1"}, "depends on itself"),
        ({"equations": "dv/dt = log(v - 2)/tau_m : 1"}, "not finite between reset and threshold"),
        ({"equations": "dv/dt = -v/(k*tau_m) : 1", "namespace": {"k": 0}}, "no finite"),
        ({"reset": "v = 2"}, "reset v_r = 2 must lie below the threshold"),
        ({"reset": "u = 0"}, "reset must assign to v"),
        ({"threshold": "v - 1"}, "must be a condition"),
        ({"threshold": "v > 1*mV"}, "threshold has inconsistent units"),
        ({"threshold": None}, "needs a threshold"),
        ({"threshold": 1}, "threshold must be a Brian2 expression"),
        ({"refractory": -1}, "refractory must be at least 0"),
        ({"namespace": {"tau_m": 5 * ms}, "tau_m": 9 * ms}, "give it once"),
    ],
)
def test_mistakes_name_their_cause(changes, message):
    with pytest.raises(bs.ParameterError, match=message):
        bs.Neuron(**GOOD | changes)


@pytest.mark.parametrize(
    "code",
    [
        "open('ran', 'w')",
        "__import__('pathlib').Path('ran').touch()",
        "v.real",
        "[v for v in (1,)]",
        "exp(v); int x = 0",
        "'text'",
        "_idx",
    ],
)
def test_text_that_is_not_arithmetic_is_refused_everywhere(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    good = "\n".join(f"{name} = '{text}'" for name, text in GOOD.items())
    for text in (
        f'T = "1 {code}"',
        f'[rule]\ndepression = "{code}"',
        f'[rule.namespace]\n"{code}" = 1',
        f'[neuron]\n{good}\n[neuron.namespace]\nk = "2 {code}"',
        *(
            "[neuron]\n" + good.replace(f"'{GOOD[name]}'", f'"{line}"')
            for name, line in (
                ("equations", f"dv/dt = {code} : 1"),
                ("equations", f"dv/dt = -v/tau_m : {code}"),
                ("threshold", f"v > {code}"),
                ("reset", f"v = {code}"),
            )
        ),
        f'[neuron]\n{good}\nrefractory = "v > {code}"',
        f'[neuron]\n{good}\nmethod = "{code}"',
        f'[neuron]\n{good}\n[neuron.initial.v]\nvalues = [1]\nunit = "{code}"',
    ):
        with pytest.raises(bs.ParameterError):
            bs.Model.loads(text)
    assert not list(tmp_path.iterdir())


def test_physical_units_and_subexpressions_give_the_plain_dynamics():
    neuron = bs.Neuron(
        """
        dv/dt = leak/tau : volt (unless refractory)  # a comment
        leak = E_L
               - v : volt
        """,
        threshold="-50*mV <= v",
        reset="v -= 10*mV",
        refractory=2 * ms,
        namespace={"E_L": -70 * mV, "tau": 10 * ms},
        v_unit=10 * mV,
    )
    found = neuron._dynamics
    assert (found.v_t, found.v_r, found.t_ref) == pytest.approx((-5, -6, 0.1))
    assert found.linear == pytest.approx((-2, -14))
