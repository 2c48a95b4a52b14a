"""A rule's names against a `Neuron`, before any group exists."""

import dataclasses
import re

from ..neuron.base import Neuron
from .base import Rule
from .reader import check_external

# What a simulated neuron has beyond its equations.
_ALWAYS_THERE = ("v", "mu", "D", "lastspike", "not_refractory")


def check_names_exist(rule: Rule, neuron: Neuron) -> None:
    """Refuse a missing constant: a name that is only read, and that the neuron lacks too.

    Names with a suffix are checked when the groups are known.
    """
    if type(rule) is not Rule:
        return
    text = rule._text
    only_read = text.external - {statement.name for statement in text.statements}
    plain = {name for name in only_read if not name.endswith(("_pre", "_post"))}
    variables = {*_ALWAYS_THERE, *re.findall(r"[A-Za-z]\w*", neuron.equations)}
    missing = dataclasses.replace(text, external=frozenset(plain - variables))
    check_external(missing, neurons=(), known=rule.namespace)
