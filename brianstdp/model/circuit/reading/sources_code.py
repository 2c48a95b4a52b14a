"""What a source's code depends on: other groups, time, constants, and variables that evolve."""

import ast
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from brian2 import (
    Function,
    NeuronGroup,
    PoissonGroup,
    SpikeGeneratorGroup,
    Subgroup,
    Synapses,
    TimedArray,
)

from .... import _brian
from ...._errors import NotCovered, ParameterError
from ...._types import Array, Group, Numbers
from ...numeric import OPERATIONS, formula

Namespace = Mapping[str, object]
_TIME = "t"
_OFTEN = 50  # times
_ROUNDING = 1e-3  # of a step, by which a time may fall short of a tick of another clock


def whole_group(group: Group) -> Group:
    """The group that a subgroup is part of, or else the group itself."""
    return _brian.behind_proxy(group.source) if isinstance(group, Subgroup) else group


def parts_of(group: Group) -> Iterator[Group]:
    """All that a group contains, at any depth."""
    for part in group.contained_objects:
        yield part
        yield from parts_of(part)


def borrowed_names(group: Group) -> list[str]:
    """The linked variables, and the names that Brian2 gives to all that these are defined by."""
    lines = group.equations.values() if isinstance(group, NeuronGroup | Synapses) else ()
    names = [line.varname for line in lines if "linked" in line.flags]
    for name in names:
        if name not in group.variables:
            raise ParameterError(f"The variable {name} of {group.name} is linked to nothing.")
    return with_ingredients(group, names)


def with_ingredients(group: Group, names: Iterable[str]) -> list[str]:
    """These variables of a group, and all in the subexpressions among them."""
    names = list(names)
    for name in names:
        if isinstance(variable := group.variables[name], _brian.Subexpression):
            names += sorted(variable.identifiers.intersection(group.variables).difference(names))
    return names


def keeper_of(group: Group, name: str) -> Group | None:
    """The group that stores a variable. A subexpression, a constant and the time have none."""
    variable = group.variables[name]
    try:
        is_stored = not isinstance(variable, _brian.Subexpression | _brian.Constant)
        if is_stored and not _brian.is_of_clock(variable):
            return whole_group(_brian.behind_proxy(variable.owner))
    except ReferenceError:
        raise NotCovered(f"{group.name} reads {name} from a group that was deleted.") from None
    return None


def links_of(group: Group) -> dict[str, Group]:
    """The group that stores each borrowed variable."""
    keepers = {name: keeper_of(group, name) for name in borrowed_names(group)}
    return {name: keeper for name, keeper in keepers.items() if keeper is not None}


def with_linked(groups: Iterable[Group]) -> list[Group]:
    """These groups, and all from which they read through links."""
    reached = {group.name: group for group in map(whole_group, groups)}
    waiting = list(reached.values())
    while waiting:
        group = waiting.pop()
        if not isinstance(group, NeuronGroup | PoissonGroup | SpikeGeneratorGroup):
            raise NotCovered(
                f"{group.name} is a {type(group).__name__}, which is covered neither as a source "
                "of spikes nor as the origin of a linked variable."
            )
        for other in links_of(group).values():
            if other.name not in reached:
                reached[other.name] = other
                waiting.append(other)
    return list(reached.values())


def stored_values(group: Group, name: str) -> Array:
    """A stored variable in SI units."""
    try:
        return np.atleast_1d(group.variables[name].get_value())
    except NotImplementedError:
        raise NotCovered(
            f"The device knows the values of {name} in {group.name} only after a run."
        ) from None


def meaning_of(group: Group, name: str, namespace: Namespace) -> Any:  # noqa: ANN401
    """The variable, constant or function that a name stands for in a group's code."""
    try:
        return group.resolve_all([name], namespace, user_identifiers=set())[name]
    except KeyError:
        if name == "delay" and isinstance(group, Synapses):
            raise NotCovered(f"{group.name} reads its delay; store that in a parameter.") from None
        is_offered = name in namespace or name in (group.namespace or ())
        fault = (
            "is neither one number nor a function with units" if is_offered else "is not defined"
        )
        raise ParameterError(f"{group.name} uses the name {name}, which {fault}.") from None


def places_of(group: Group, name: str, neurons: Array) -> Array:
    """Where in the array of a variable each of these neurons reads."""
    index = group.variables.indices[name]
    if index == "0" or group.variables[name].scalar:
        return np.zeros_like(neurons)
    if index == "_idx":
        return neurons
    return stored_values(group, index)[places_of(group, index, neurons)]


class CodeLine(NamedTuple):
    """``name operator expression`` in the code of ``group``, which runs every ``period``.

    The period is None for the code of an event, and the operator ``d/dt`` marks an equation.
    """

    group: Group
    name: str
    operator: str
    expression: str
    period: float | None


def assignments_of(group: Group) -> Iterator[CodeLine]:
    """All that changes a variable in the group's own code."""
    if isinstance(group, NeuronGroup):
        for name in sorted(group.equations.diff_eq_names) if group.state_updater.active else ():
            yield CodeLine(group, name, "d/dt", group.equations[name].expr.code, group.clock.dt_)
        for code in group.event_codes.values():
            yield from (CodeLine(group, *line, None) for line in _brian.statements_in(code))
    for runner in filter(_brian.runs_regularly, parts_of(group)):
        for line in _brian.statements_in(runner.abstract_code) if runner.active else ():
            yield CodeLine(_brian.behind_proxy(runner.group), *line, runner.clock.dt_)


def written_by(member: Group) -> Iterator[Any]:
    """The stored variables, of any group, that the code of neurons or synapses assigns to."""
    lines = [(line.group, line.name) for line in assignments_of(member)]
    for pathway in _brian.pathways_of(member) if isinstance(member, Synapses) else ():
        lines += [(member, name) for name, *_ in _brian.statements_in(pathway.code)]
    return (group.variables[name] for group, name in lines if name in group.variables)


def is_autonomous(groups: Iterable[Group], within: float) -> bool:
    """Whether the groups' code ignores the time, and all of it runs often ``within`` that time."""
    for group in with_linked(groups):
        if any((line.period or 0) > within / _OFTEN for line in assignments_of(group)):
            return False
        for name in names_in_code(group).intersection(group.variables):
            variable = group.variables[name]
            if _brian.is_of_clock(variable) and variable.name != "dt":
                return False
    return True


def names_in_code(group: Group) -> set[str]:
    """All names that a group's own code reads."""
    texts = [*group.events.values(), *(line.expression for line in assignments_of(group))]
    texts += [each.expr for each in group.variables.values() if hasattr(each, "expr")]
    if isinstance(refractory := _brian.refractoriness_of(group), str):
        texts.append(refractory)
    return set().union(*map(_brian.get_identifiers, texts))


class Evolving(NamedTuple):
    """A variable that its ``assignments`` change, and the place in it that each neuron reads."""

    variable: Any
    places: Array
    assignments: list[CodeLine]


def _broadcasting(
    implementation: Callable[..., Numbers], function: Function, group: Group
) -> Callable[..., Array]:
    """A function of the script's, for arrays that broadcast. It may expect flat ones."""

    def call(*arguments: Numbers) -> Array:
        arrays = np.broadcast_arrays(*arguments)
        flat = [array.ravel() for array in arrays]
        if isinstance(function, TimedArray) and len(flat) == 2:
            flat[1] = flat[1].astype(int)
            if not 0 <= flat[1].min() <= flat[1].max() < function.values.shape[1]:
                raise ParameterError(f"{group.name} reads a column that its TimedArray lacks.")
        shape = arrays[0].shape if arrays else ()
        return np.broadcast_to(implementation(*flat), int(np.prod(shape))).reshape(shape)

    return call


class WrittenOut:
    """An expression of some ``neurons`` of a group, with all its definitions put in.

    What is left depends on time, on ``constants`` that may differ between the neurons, and on
    ``evolving`` variables. It is ``opaque`` if it draws random numbers, or calls what NumPy cannot.
    """

    def __init__(self, group: Group, text: str, neurons: Array, namespace: Namespace) -> None:
        self.group, self.size, self._namespace = group, len(neurons), namespace
        self._values: dict[str, Any] = {}
        self._evolving: dict[str, Evolving] = {}
        self._opaque: set[str] = set()
        self._changes: dict[int, list[CodeLine]] = {}
        for line in (line for each in with_linked([group]) for line in assignments_of(each)):
            if line.name in line.group.variables:
                self._changes.setdefault(id(line.group.variables[line.name]), []).append(line)
        #: The times that its `TimedArray`s span.
        self.spans: list[float] = []
        self._following = False
        self._tree = self._read(group, _parsed(text), neurons, ast.Name(_TIME))
        names = _names(self._tree)
        self.timed = _TIME in names
        self.opaque = bool(names & self._opaque)
        self.evolving = {name: each for name, each in self._evolving.items() if name in names}
        #: [neuron, k]: every constant that went into it and differs between the neurons.
        self.ingredients = self.constants
        self._values = {name: value for name, value in self._values.items() if name in names}

    @property
    def constants(self) -> Array:
        """[neuron, constant]: those that differ between the neurons."""
        columns = [value for value in self._values.values() if np.ndim(value)]
        return np.array(columns, float).reshape(-1, self.size).T

    def __call__(self, neurons: Array, t: Numbers = 0.0, **evolving: Numbers) -> Array:
        """[neuron, k]: for some of its neurons, at the times [k] or the evolving values [k]."""
        values = {k: v[neurons, None] if np.ndim(v) else v for k, v in self._values.items()}
        shape = len(neurons), np.broadcast(t, 0, *evolving.values()).size
        with np.errstate(all="ignore"):
            return np.broadcast_to(formula(self._tree)(values | evolving | {_TIME: t}), shape)

    def _constant(self, value: object) -> ast.Name:
        if not callable(value):
            array = np.asarray(value, float)
            value = array.flat[0] if np.all(array == array.flat[0]) else array
        self._values[name := f"_constant{len(self._values)}"] = value
        return ast.Name(name)

    def _read(self, group: Group, node: ast.expr, neurons: Array, time: ast.expr) -> ast.expr:
        """The tree with its names replaced, and each constant branch worked out."""
        if isinstance(node, ast.Name):
            return self._name(group, node.id, neurons, time)
        for field, child in ast.iter_fields(node):
            if isinstance(child, ast.expr):
                setattr(node, field, self._read(group, child, neurons, time))
            elif field in ("args", "values", "comparators"):
                setattr(node, field, [self._read(group, each, neurons, time) for each in child])
        if _names(node) <= {*self._values, *OPERATIONS}:
            with np.errstate(all="ignore"):
                return self._constant(formula(node)(self._values))
        return node

    def _name(self, group: Group, name: str, neurons: Array, time: ast.expr) -> ast.expr:
        meaning = meaning_of(group, name, self._namespace)
        if isinstance(meaning, Function):
            return self._function(group, name, meaning)
        if isinstance(meaning, _brian.Subexpression):
            return self._read(group, _parsed(meaning.expr), neurons, time)
        if name not in group.variables or isinstance(meaning, _brian.Constant):
            return self._constant(meaning.get_value())
        if _brian.is_of_clock(meaning):
            dt = self._constant(meaning.owner.dt_)
            steps = ast.Call(ast.Name("timestep"), [time, dt], [])
            return {"t": time, "dt": dt, "timestep": steps}[meaning.name]
        places, changes = places_of(group, name, neurons), self._changes.get(id(meaning), [])
        if name in ("lastspike", "not_refractory") or changes:
            return self._assigned(Evolving(meaning, places, changes), time)
        return self._constant(stored_values(group, name)[places])

    def _function(self, group: Group, name: str, function: Function) -> ast.Name:
        if name in OPERATIONS and function is _brian.DEFAULT_FUNCTIONS.get(name):
            return ast.Name(name)
        if isinstance(function, TimedArray):
            self.spans.append(len(function.values) * function.dt)
        if function.stateless and (code := _brian.numpy_implementation(function, group)):
            return self._constant(_broadcasting(code, function, group))
        self._opaque.add(name)
        return ast.Name(name)

    def _assigned(self, evolving: Evolving, time: ast.expr) -> ast.expr:
        """A variable that changes, or the formula of time that it is regularly set to."""
        if (tree := self._formula_of(evolving, time)) is not None:
            return tree
        for name, known in self._evolving.items():
            if known.variable is evolving.variable and np.all(known.places == evolving.places):
                return ast.Name(name)
        self._evolving[name := f"evolving{len(self._evolving)}"] = evolving
        return ast.Name(name)

    def _formula_of(self, evolving: Evolving, time: ast.expr) -> ast.expr | None:
        if self._following or len(evolving.assignments) != 1:
            return None
        group, name, operator, expression, period = evolving.assignments[0]
        tree = _parsed(expression)
        is_whole = not isinstance(group, Subgroup) and name not in links_of(group)
        locals_ = {line.name for line in assignments_of(whole_group(group))} - set(group.variables)
        if operator != "=" or period is None or not is_whole or _names(tree) & locals_:
            return None
        margin = _ROUNDING * float(self.group.clock.dt_)
        last_run = _parsed(f"floor(({ast.unparse(time)} + {margin})/{period})*{period}")
        self._following = True
        tree = self._read(group, tree, evolving.places, last_run)
        self._following = False
        return None if _names(tree) & {*self._evolving, *self._opaque} else tree


def _parsed(text: str) -> ast.expr:
    return ast.parse(f"({text}\n)", mode="eval").body


def _names(tree: ast.expr) -> set[str]:
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}


def rate_of(group: Group, neurons: Array, namespace: Namespace) -> WrittenOut | None:
    """The rate of neurons whose threshold is ``rand() < chance``. For all others, None."""
    if isinstance(group, SpikeGeneratorGroup) or _brian.refractoriness_of(group) is not False:
        return None
    match _parsed(group.events["spike"]):
        case ast.Compare(ast.Call(ast.Name("rand")), [ast.Lt() | ast.LtE()], [chance]):
            pass
        case ast.Compare(chance, [ast.Gt() | ast.GtE()], [ast.Call(ast.Name("rand"))]):
            pass
        case _:
            return None
    rate = WrittenOut(group, f"clip({ast.unparse(chance)}, 0, 1)/dt", neurons, namespace)
    return None if rate.opaque else rate
