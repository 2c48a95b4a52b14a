"""Refuse units that a run would refuse. The theory reads numbers in SI units, and sees none."""

from collections.abc import Iterable, Iterator, Mapping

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
            _check(member, namespace)
        except DimensionMismatchError as error:
            raise ParameterError(f"The units of {member.name} do not match. {error}") from None
        except (KeyError, NotImplementedError, SyntaxError, TypeError):
            continue  # such as an unknown name, of which the reading has more to say


def _check(member: BrianObject, namespace: Mapping[str, object]) -> None:
    if isinstance(member, NeuronGroup | Synapses):
        for equations in filter(None, [member.equations, getattr(member, "event_driven", None)]):
            _brian.check_equations(member, equations, namespace)
    for code in _statements(member):
        _brian.check_statements(member, code, namespace)


def _statements(member: BrianObject) -> Iterator[str]:
    if isinstance(member, NeuronGroup):
        yield from (f"_condition = {condition}" for condition in member.events.values())
        yield from member.event_codes.values()
    elif isinstance(member, Synapses):
        yield from (pathway.code for pathway in _brian.pathways_of(member) if pathway.active)
    elif isinstance(member, PoissonGroup):
        rates = member.variables["rates"]
        yield f"_rates = ({getattr(rates, 'expr', 'rates')}) + 0*Hz"
