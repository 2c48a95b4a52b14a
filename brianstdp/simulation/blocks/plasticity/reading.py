"""How plastic synapses read a rule's text.

The text runs as Brian2 runs it. Only for a trace rule do the synapses take the traces out of
Brian2's hands, to keep them with the neurons or to date spikes within their step.
"""

import ast
from collections.abc import Collection, Iterable, Mapping, Sequence

import sympy
from brian2 import Quantity, get_dimensions

from .... import _brian
from ...._types import Group
from ....model.expressions import RANDOM_FUNCTIONS, functions_in, tree_of
from ....model.numeric import formula
from ....model.rule.parsed import Assignment, Pathway, RuleText, Value, names_of
from ....model.rule.roots import with_soft_bounds

SIDES = ("pre", "post")
#: Brian2's order for the pathways of each side.
USUAL_ORDER = {"pre": -1, "post": 1}
_CLOCKS = {"t", "t_in_timesteps", "lastupdate"}
_EXACT_METHODS = (None, "exact", "linear")


class Reading:
    """A rule's ``text``, and how its names and numbers appear in the synapses' code.

    ``scale`` is the value that the text's weight has where the synapses store 1. ``limits`` are
    the stored weights that the library enforces, and ``bounds`` those that the text keeps too.
    ``traces`` are the variables that the synapses decay themselves, and ``flow`` is the right side
    of a ``dw/dt`` that they integrate themselves.
    """

    def __init__(
        self, text: RuleText, scale: float, limits: tuple[float, float], bounds: tuple[float, float]
    ) -> None:
        self.text = text
        self.weight = text.weight
        self.weight_type = text.definitions[text.weight].type
        self.scale, self.limits, self.bounds = scale, limits, bounds
        self.constants: dict[str, Value] = dict(text.constants)
        # Under these names no constant can meet a variable of a neuron or of the script.
        self.renamed = {name: f"_c_{name}" for name in text.constants}
        #: The variable that scales every change of the weight, unless the rule has one of its name.
        self.learning = "_learning" if "learning" in text.definitions else "learning"
        self.pathways = text.pathways
        self.traces: tuple[str, ...] = ()
        self.flow: str | None = None
        self.is_traced = False

    def add_idle_pathway(self, side: str) -> None:
        """Add an empty "pre" or "post", if that side has no pathway."""
        if not self.pathways_of(side):
            name = free_name(side, [pathway.name for pathway in self.pathways])
            self.pathways += (Pathway(name, side, (), USUAL_ORDER[side]),)

    def take_traces(self, with_flow: bool) -> None:
        """Take over the traces of a trace rule, and its ``dw/dt``, if that changes no meaning."""
        text = self.text
        slopes = text.derivatives
        flow = slopes.pop(self.weight, None)
        stepped = any(not self.is_event_driven(name) for name in slopes)
        weight = text.definitions[self.weight]
        conditions = [
            all(_decays(name, slope, text.constants) for name, slope in slopes.items()),
            # One that no statement changes is fed from outside, and must be a real variable.
            slopes.keys() <= {step.name for step in text.statements},
            not stepped or text.method in _EXACT_METHODS,
            flow is None or (with_flow and self._can_integrate(flow)),
            weight.type == "float" and not {"shared", "linked"}.intersection(weight.flags),
            all(pathway.event == "spike" for pathway in text.pathways),
            not (text.summed or text.functions or _CLOCKS & {*text.special, *text.definitions}),
            not any("constant over dt" in line.flags for line in text.definitions.values()),
        ]
        if all(conditions):
            self.traces, self.flow, self.is_traced = tuple(slopes), flow, True

    def _can_integrate(self, flow: str) -> bool:
        known = {self.weight, *self.constants, *self.text.special}
        is_stepped = not self.is_event_driven(self.weight)
        return is_stepped and self.text.method is None and names_of(flow) <= known

    def is_event_driven(self, name: str) -> bool:
        """Whether Brian2 would bring this variable up to date at spikes alone."""
        return "event-driven" in self.text.definitions[name].flags

    # The numbers

    @property
    def numbers(self) -> dict[str, float]:
        """The constants in SI units."""
        return {name: float(value) for name, value in self.constants.items()}

    def rates(self) -> dict[str, float]:
        """How fast each trace decays, in 1/s."""
        slopes, numbers = self.text.derivatives, self.numbers
        return {x: -float(formula(tree_of(slopes[x]))(numbers | {x: 1.0})) for x in self.traces}

    def give_constants(self, group: Group) -> None:
        """Let the code of ``group`` read the constants as they are now."""
        values = {self.renamed[name]: value for name, value in self.constants.items()}
        values |= {f"_rate_{trace}": rate for trace, rate in self.rates().items()}
        values |= dict(zip(("_low", "_high"), self.limits, strict=True))
        values |= dict(zip(("_lowest", "_highest"), self.bounds, strict=True))
        values["_scale"] = Quantity(self.scale, dim=self.text.dimensions[self.weight])
        _brian.forget(group, *values)
        for name, value in values.items():
            number = value if isinstance(value, int) else float(value)
            group.variables.add_constant(name, number, dimensions=get_dimensions(value))

    # The equations

    def model(self, plain_weight: bool) -> str:
        """The equations that are left to Brian2. A ``plain_weight`` has no unit there."""
        text, names = self.text, dict(self.renamed)
        if plain_weight:
            names[self.weight] = f"({self.weight}*_scale)"
        lines = []
        for name, line in text.definitions.items():
            if name in self.traces:
                continue
            if name == self.weight and self.flow is not None:
                line = line._replace(kind="parameter", expression=None, flags=())
            if line.expression is not None:
                guarded = with_soft_bounds(text.written_out[name], [self.weight])
                has_root = guarded != ast.unparse(tree_of(text.written_out[name]))
                right = _brian.word_substitute(guarded if has_root else line.expression, names)
                line = line._replace(expression=right)
            if name == self.weight and plain_weight:
                slope = line.expression and f"({line.expression})/_scale"
                line = line._replace(expression=slope, dimension=_brian.DIMENSIONLESS)
            lines.append(line.line)
        return "\n".join(lines)

    def clearing(self) -> str:
        """Code that puts back to its start whatever changes, but for the weight and ``traces``."""
        text = self.text
        changing = {*text.derivatives, *(step.name for step in text.statements)}
        lines = []
        for name, line in text.variables.items():
            is_own = not {"linked", "shared"}.intersection(line.flags)
            if is_own and name in changing - {self.weight, *self.traces}:
                lines.append(f"{name} = {self.start_of(name)!r}")
        if any(self.is_event_driven(x) for x in text.derivatives if x not in self.traces):
            lines.append("lastupdate = t")
        return "\n".join(lines)

    def start_of(self, name: str) -> float:
        """A variable's starting value, in SI units and of its type."""
        convert = {"float": float, "integer": int, "boolean": bool}
        return convert[self.text.definitions[name].type](self.text.initial.get(name, 0))

    # The statements

    def pathways_of(self, side: str) -> list[Pathway]:
        """Those of one side, in the order in which they run."""
        return [pathway for pathway in self.pathways if pathway.side == side]

    def steps_of(self, side: str) -> list[Assignment]:
        """All that a spike of one side runs."""
        return [step for pathway in self.pathways_of(side) for step in pathway.statements]

    def learns(self, steps: Iterable[Assignment]) -> bool:
        """Whether any of these statements changes the weight."""
        return any(step.name == self.weight for step in steps)

    def uses_traces(self, steps: Iterable[Assignment]) -> bool:
        """Whether any of these statements reads or changes a trace."""
        return any({step.name, *names_of(step.result)}.intersection(self.traces) for step in steps)

    def owners(self) -> dict[str, str]:
        """For each trace, the side whose spikes alone decide it. Empty if one has no such side."""
        owners = {}
        for trace in self.traces:
            changing = [x for x in SIDES if any(step.name == trace for step in self.steps_of(x))]
            if len(changing) > 1:
                return {}
            owners[trace] = changing[0]
        for side in SIDES:
            own = {trace for trace in self.traces if owners[trace] == side}
            for pathway in self.pathways_of(side):
                steps = steps_behind(own, pathway.statements)
                if draws(steps) or not inputs_of(steps) <= {*own, *self.constants}:
                    return {}
        return owners


def steps_behind(names: Collection[str], steps: Sequence[Assignment]) -> list[Assignment]:
    """Those of ``steps`` that decide the values which ``names`` have at the end."""
    needed, behind = set(names), []
    for step in reversed(steps):
        if step.name in needed:
            needed |= names_of(step.result)
            behind.append(step)
    return behind[::-1]


def inputs_of(steps: Iterable[Assignment]) -> set[str]:
    """The names that statements read before they have set them."""
    inputs: set[str] = set()
    assigned: set[str] = set()
    for step in steps:
        inputs |= names_of(step.result) - assigned
        assigned.add(step.name)
    return inputs


def draws(steps: Iterable[Assignment]) -> bool:
    """Whether any of these statements draws a random number."""
    return any(functions_in(tree_of(step.result)).intersection(RANDOM_FUNCTIONS) for step in steps)


def _decays(name: str, slope: str, constants: Mapping[str, Value]) -> bool:
    """Whether ``slope`` is a constant multiple of the variable, whatever the constants are."""
    if not names_of(slope) <= {name, *constants}:
        return False
    expression, variable = _brian.str_to_sympy(slope), _brian.str_to_sympy(name)
    rest = sympy.expand(expression - variable * expression.subs(variable, 1))
    return bool(rest == 0)


def free_name(name: str, taken: Collection[str]) -> str:
    """``name``, or a variant of it if it is ``taken``."""
    return free_name(f"{name}0", taken) if name in taken else name
