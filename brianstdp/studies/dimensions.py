"""Refuse code and units that a run would refuse. The theory reads numbers, and sees no units."""

import ast
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

from brian2 import BrianObject, DimensionMismatchError, NeuronGroup, PoissonGroup, Synapses

from .. import _brian
from .._errors import ParameterError

_OUR_PACKAGE = __name__.partition(".")[0]


def check_dimensions(objects: Iterable[BrianObject], namespace: Mapping[str, object]) -> None:
    """Of the equations and statements of a script's own groups. Our blocks check theirs."""
    for member in objects:
        is_ours = any(kind.__module__.startswith(_OUR_PACKAGE) for kind in type(member).__mro__)
        if is_ours or not member.active:
            continue
        try:
            _check_syntax(member)
            with suppress(KeyError, NotImplementedError, TypeError):  # the reading says more
                _check_as_a_run(member, namespace)
        except DimensionMismatchError as error:
            raise ParameterError(f"The units of {member.name} do not match. {error}") from None
        except (AssertionError, SyntaxError, ValueError) as error:
            said = " ".join(str(error).split())
            raise ParameterError(f"Brian2 cannot read the code of {member.name}: {said}") from None


def _check_syntax(member: BrianObject) -> None:
    codes = [member.abstract_code] if _brian.is_scripted(member) else _statements(member)
    for code in codes:
        for _, _, value in _brian.statements_in(code):
            ast.parse(value, filename=value, mode="eval")


def _check_as_a_run(member: BrianObject, namespace: Mapping[str, object]) -> None:
    if isinstance(member, NeuronGroup | Synapses):
        for equations in filter(None, [member.equations, getattr(member, "event_driven", None)]):
            _brian.check_equations(member, equations, namespace)
    for code in _statements(member):
        _brian.check_statements(member, code, namespace)


def _statements(member: BrianObject) -> Iterator[str]:
    if isinstance(member, NeuronGroup):
        yield from (f"_condition = {_one_line(text)}" for text in member.events.values())
        yield from member.event_codes.values()
    elif isinstance(member, Synapses):
        yield from (pathway.code for pathway in _brian.pathways_of(member) if pathway.active)
    elif isinstance(member, PoissonGroup):
        rates = getattr(member.variables["rates"], "expr", "rates")
        yield f"_rates = ({_one_line(rates)}) + 0*Hz"


def _one_line(expression: str) -> str:
    return " ".join(line.partition("#")[0] for line in expression.splitlines())
