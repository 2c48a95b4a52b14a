"""The scaling of a rule's amplitudes against the time for which a pair is shown."""

from __future__ import annotations

import ast

from ..._checks import check_type
from ..._errors import NotCovered
from ...model import STDP, units_of
from ..model import Model

_AMPLITUDES = ("delta_c", "r_ac")


def _degree(node: ast.AST) -> int | None:
    """The power of a common factor of the amplitudes in an expression, or None if not evident."""
    if not any(isinstance(x, ast.Name) and x.id in _AMPLITUDES for x in ast.walk(node)):
        return 0
    if isinstance(node, ast.Name):
        return 1
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd):
        return _degree(node.operand)
    if isinstance(node, ast.BinOp):
        left, right = _degree(node.left), _degree(node.right)
        if left is None or right is None:
            return None
        if isinstance(node.op, ast.Mult | ast.Div):
            return left + right if isinstance(node.op, ast.Mult) else left - right
        if isinstance(node.op, ast.Add | ast.Sub) and left == right:
            return left
    return None


def at_speed(model: Model, speed: float) -> Model:
    """``model`` with potentiation and depression times ``speed``, and with ``T / speed``.

    An episode then shifts the mean weights as before, with ``speed`` times the diffusion. Where
    both expressions are proportional to ``delta_c`` or ``r_ac``, these two are scaled. Otherwise
    the expressions themselves get the factor. ``T_warm`` stays.
    """
    check_type("model", model, Model, "Model()")
    speed = units_of(model.neuron).scalar("speed", speed, "number", above=0)
    rule = model.rule
    if not isinstance(rule, STDP):
        raise NotCovered("at_speed needs an STDP rule.")
    texts = {what: " ".join(getattr(rule, what).split()) for what in ("potentiation", "depression")}
    if all(_degree(ast.parse(code, mode="eval").body) == 1 for code in texts.values()):
        rule = rule.replace(**{name: speed * getattr(rule, name) for name in _AMPLITUDES})
    elif speed != 1:
        rule = rule.replace(**{what: f"{speed!r}*({code})" for what, code in texts.items()})
    return model.replace(rule=rule, T=model.T / speed)
