import pytest

import brianstdp as bs

HALVINGS = "a0 = v : 1\n" + "".join(f"a{k + 1} = (a{k} + a{k})/2 : 1\n" for k in range(30))


def neuron(slope, more="", threshold="v > 1"):
    return bs.Neuron(f"dv/dt = ({slope})/tau_m : 1\n{more}", threshold, "v = 0", namespace={"k": 9})


def built_in(text):
    return bs.Model(rule=bs.STDP(potentiation=text.replace("v", "w"), namespace={"k": 9}))


def rule(text, more="", tau="1"):
    equations = f"dx/dt = -x/(({tau})*ms) : 1\n{more}".replace("v", "w")
    on_post = f"w += x*({text})".replace("v", "w")
    return bs.Model(rule=bs.Rule(equations, "x += 1", on_post, {"k": 9}))


@pytest.mark.parametrize("make", [neuron, built_in, rule])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("+".join(["v"] * 400), "limit of 100"),
        ("-" * 3000 + "v", "limit of 100"),
        ("(" * 300 + "v" + ")" * 300, "limit of 100"),
        ("v*" + "0" * 5000 + ".1", "limit is 4000"),
        ("tanh(" * 7 + "v" + ")" * 7, "limit of 6"),
        ("clip(clip(v, 0, 1) + int(v > 2), 0, 1)", "limit of one clip or int"),
        ("v*9**9**9**9", "limit is 1000 for an exponent"),
        ("v**(10**300)", "limit is 1000 for an exponent"),
        ("v*(10**300)**300", "1e.308 for a value"),
        ("v*k**k**k**k", "above the limit|not finite"),
        ("v*exp(exp(exp(exp(k))))", "above the limit|not finite"),
        ("v^2", r"write a power with \*\*"),
    ],
    ids=lambda text: text[:20],
)
def test_beyond_a_limit(make, text, message):
    with pytest.raises(bs.ParameterError, match=message) as error:
        make(text)
    assert len(str(error.value)) < 400


def test_subexpressions_and_statements_cannot_grow_beyond_the_limits():
    squares = "".join(f"a{k + 1} = (a{k} + 1)*(a{k} + 2); " for k in range(30))
    for make in (
        lambda: neuron("-a30", HALVINGS),
        lambda: rule("a30", HALVINGS),
        lambda: rule("1", tau="k**k**k**k"),
        lambda: bs.Rule("", on_post=f"a0 = w; {squares}w += a30"),
        lambda: neuron("-v", "".join(f"a{k} = v : 1\n" for k in range(1000))),
    ):
        with pytest.raises(bs.ParameterError, match="limit"):
            make()


def test_a_long_sum_within_the_limits_has_its_value():
    long = neuron("-(" + "+".join(["v"] * 80) + ")/80")
    assert bs.theory.rate(0.6, 0.2, neuron=long) == pytest.approx(bs.theory.rate(0.6, 0.2))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: built_in("xi"), "the noise xi"),
        (lambda: built_in("deltac"), r"did you mean 'delta_c'\?"),
        (lambda: bs.Neuron("dv/dt = -v/tau_m : 1/s"), r"did you mean 'second'\?"),
        (lambda: bs.Neuron("dv/dt = -v/tau_m + mv/ms : volt"), r"did you mean 'mV'\?"),
        (lambda: bs.LIF(v_T=1), "belongs to EIF, AdEx"),
        (lambda: bs.STDP(tau_x=1), "belongs to Triplet"),
        (lambda: bs.Model(nu_high=1), r"did you mean 'nu_hi'\?"),
        (lambda: bs.Model(mu=1), r"did you mean 'mu_E' or 'mu_I'\?"),
    ],
)
def test_a_message_points_the_right_way(make, message):
    with pytest.raises(bs.ParameterError, match=message):
        make()


@pytest.mark.parametrize("name", ["delay", "target_var", "dt", "sigma", "tau_q", "rate", "N_X"])
def test_another_word_gets_no_suggestion(name):
    for cls in (bs.Model, bs.LIF, bs.STDP):
        with pytest.raises(bs.ParameterError, match=name) as error:
            cls(**{name: 1})
        assert "did you mean" not in str(error.value)
