import numpy as np
import pytest
from brian2 import Hz, Quantity, get_dimensions, ms, mV, nS, second, us, volt

import brianstdp as bs
from brianstdp.memory.model.changes import parse_values
from brianstdp.model.quantities import format_quantity, parse_quantity

UNITS = {"": 1, "ms": ms, "s": second, "µs": us, "mV": mV, "mV**2": mV**2, "V": volt, "Hz": Hz}
UNITS |= {"1/s": Hz, "nS/mV": nS / mV, "ms**-1": 1 / ms}


def typed(rng):
    """Text for a random number, and that number."""
    form = rng.choice(["{:.0f}", "{:+.2f}", "{:.1e}", "{:.3E}", "{!r}", "{:_.0f}"])
    text = str(form).format(float(rng.normal() * 10.0 ** rng.integers(-3, 6)))
    return text, float(text)


def test_any_number_with_any_unit_has_its_value():
    rng = np.random.default_rng(1)
    for _ in range(300):
        (text, number), unit = typed(rng), str(rng.choice(list(UNITS)))
        gaps = [" ", "*", " * ", "\N{NO-BREAK SPACE}", *([""] if unit != "1/s" else [])]
        found = parse_quantity("x", text + (rng.choice(gaps) + unit if unit else ""))
        assert get_dimensions(found) is get_dimensions(UNITS[unit])
        assert float(found) == pytest.approx(number * float(UNITS[unit]), rel=1e-14)
        if isinstance(found, Quantity):
            assert parse_quantity("x", format_quantity(found)) == found


def test_a_second_number_is_never_multiplied_in_unasked():
    rng = np.random.default_rng(2)
    for _ in range(400):
        first, second_ = typed(rng)[0], typed(rng)[0]
        joint = rng.choice([" ", "+", "-", " + ", " - ", ",", ", ", ";", "'", "^", " x ", "\t"])
        before, after = rng.choice(["", " ms"], 2)
        for text in (f"{first}{before}{joint}{second_}{after}", f"{first} ({second_})"):
            with pytest.raises(bs.ParameterError) as error:
                parse_quantity("x", text)
            assert len(str(error.value)) < 200


@pytest.mark.parametrize(
    ("text", "value"),
    [("1/4", 0.25), ("2*10**-3", 0.002), ("\N{MINUS SIGN}.5", -0.5), ("1/(20 ms)", 50 * Hz)],
)
def test_products_and_quotients(text, value):
    assert parse_quantity("x", text) == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("20+5", "sums and differences"),
        ("0.5-0.1", "sums and differences"),
        ("1 000", "no separator between thousands"),
        ("4,000", "no separator between thousands"),
        ("0,125", "decimal point"),
        ("10 20", "list with commas"),
        ("1/20 ms", "use brackets"),
        ("5e", "exponent has no digits"),
        ("5%", "fraction"),
        ("1e999", "finite"),
        ("1/0", "must be a number"),
        ("9**9**9**9", "must be a number"),
        ("5 min", "unknown unit 'min'; use one of"),
        ("5 mv", r"did you mean 'mV'\?"),
        ("5 msec", r"did you mean 'ms'\?"),
        ("5 seconds", r"did you mean 'second'\?"),
    ],
)
def test_a_refusal_names_the_cause(text, message):
    with pytest.raises(bs.ParameterError, match=message):
        parse_quantity("x", text)


def test_lists_and_ranges():
    assert parse_values("mu_E", "-0.1:0.2:4") == [-0.1, 0, 0.1, 0.2]
    assert parse_values("rule.potentiation", "clip(w, 0, 1),w") == ["clip(w, 0, 1)", "w"]
    for text, message in (("4,000", "comma inside"), ("1:2:1e10", "limit of 100,000")):
        with pytest.raises(bs.ParameterError, match=message):
            parse_values("N_E", text)
