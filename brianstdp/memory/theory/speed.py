"""The scaling of a rule's amplitudes against the time for which a pair is shown."""

from __future__ import annotations

import ast

from ..._checks import check_type
from ..._errors import NotCovered
from ...model import STDP, units_of
from ..model import Model

_AMPLITUDES = ("delta_c", "r_ac")
_EXPRESSIONS = ("potentiation", "depression")


def _degree(node: ast.AST) -> int | None:
    """The power of a common factor of the amplitudes in an expression, or None if not evident."""
    names = {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
    if names.isdisjoint(_AMPLITUDES):
        return 0
    if isinstance(node, ast.Name):
        return 1
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd):
        return _degree(node.operand)
    if not isinstance(node, ast.BinOp):
        return None
    left, right = _degree(node.left), _degree(node.right)
    if left is None or right is None:
        return None
    if isinstance(node.op, ast.Mult):
        return left + right
    if isinstance(node.op, ast.Div):
        return left - right
    if isinstance(node.op, ast.Add | ast.Sub) and left == right:
        return left
    return None


def _scaled_rule(rule: STDP, speed: float) -> STDP:
    """``rule`` with potentiation and depression times ``speed``."""
    one_line = {name: " ".join(getattr(rule, name).split()) for name in _EXPRESSIONS}
    degrees = [_degree(ast.parse(text, mode="eval").body) for text in one_line.values()]
    if degrees == [1, 1]:
        return rule.replace(**{name: speed * getattr(rule, name) for name in _AMPLITUDES})
    if speed == 1:
        return rule
    return rule.replace(**{name: f"{speed!r}*({text})" for name, text in one_line.items()})


def at_speed(model: Model, speed: float) -> Model:
    """The model with potentiation and depression times ``speed``, and with ``T / speed``.

    An episode then shifts the mean weights as before, and adds ``speed`` times the variance by
    diffusion. See the paper's section "Tradeoff between early accuracy and capacity".

    Parameters
    ----------
    model : Model
        The network, with an `STDP` rule.
    speed : float
        The factor, a positive number without a unit.

    Returns
    -------
    Model
        Where both of the rule's expressions are proportional to ``delta_c`` or ``r_ac``, these two
        are scaled. Otherwise the expressions themselves get the factor. ``T_warm`` stays.

    Raises
    ------
    ParameterError
        If the rule is no `STDP`.

    Examples
    --------
    >>> import brianstdp as bs
    >>> fast = bs.theory.at_speed(bs.Model(T=50, rule=bs.STDP(delta_c=0.002)), 2)
    >>> fast.T, fast.rule.delta_c
    (25.0, 0.004)
    """
    check_type("model", model, Model, "Model()")
    speed = units_of(model.neuron).scalar("speed", speed, "number", above=0)
    if not isinstance(model.rule, STDP):
        raise NotCovered("at_speed needs an STDP rule.")
    return model.replace(rule=_scaled_rule(model.rule, speed), T=model.T / speed)
