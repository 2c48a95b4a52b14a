"""Which variable of a rule is its weight."""

from collections.abc import Iterable

from ..._checks import check_names
from ..._errors import ParameterError
from .parsed import Pathway, RuleText, names_of

# These stand among the causes of a variable, and can be no names in a text.
_POSTSYNAPTIC_SPIKE = "a postsynaptic spike"
_NEURONS = "the neurons"


def weight_of(text: RuleText, named: object) -> str:
    """The ``named`` variable, or ``w``, or else the one that learns and is transmitted.

    A rule with none of these gets an undeclared ``w``.
    """
    floats = [name for name, line in text.variables.items() if line.type == "float"]
    if named is not None:
        check_names("weight", [named], floats if "w" in text.definitions else [*floats, "w"])
        return str(named)
    if "w" in text.variables or ("w" in text.external and "w" not in text.definitions):
        return "w"

    candidates = [name for name in floats if "shared" not in text.variables[name].flags]
    likeliest = _likeliest(text, [name for name in candidates if name != "lastupdate"])
    if len(likeliest) > 1:
        raise ParameterError(
            f"The rule has no variable w, and its weight could be {' or '.join(likeliest)}. "
            f'Say which, as in weight="{likeliest[0]}". If none is, weight="w" adds an idle one.'
        )
    if not likeliest and ("w" in text.definitions or "w" in text.constants):
        raise ParameterError('The rule\'s w is no variable; name its weight with weight="name".')
    return likeliest[0] if likeliest else "w"


def _likeliest(text: RuleText, candidates: list[str]) -> list[str]:
    """The candidates that fit the first of several descriptions that any of them fits."""
    direct = _direct_causes(text)
    causes = {name: _all_causes(name, direct) for name in direct}
    scratch = {name for name in candidates if _is_scratch(name, text)}
    lasting = [name for name in candidates if name not in scratch]
    plastic = [name for name in lasting if name in causes]
    fixed = [name for name in lasting if name not in causes]

    sent = direct.get(_NEURONS, set())
    for name in sent - set(lasting):  # on through scratch variables and subexpressions
        sent = sent | _all_causes(name, {key: direct[key] for key in direct.keys() - lasting})
    # Resources that only presynaptic spikes use up, and that recover, are no weight.
    learning = [
        name
        for name in plastic
        if name not in text.derivatives or causes[name] & {_POSTSYNAPTIC_SPIKE, *text.external}
    ]
    for group in (learning, fixed, plastic):
        if transmitted := [name for name in group if name in sent]:
            return transmitted

    # Nothing is transmitted, so the weight is where all causes end, unless that is a mere trace.
    ends = []
    for name in plastic:
        feeds_another = any(name in causes[x] and x not in causes[name] for x in plastic)
        is_trace = name in text.derivatives and not causes[name] & (set(plastic) - {name})
        if not feeds_another and not is_trace:
            ends.append(name)
    return ends


def _direct_causes(text: RuleText) -> dict[str, set[str]]:
    """What each changing name, and each change of the neurons, is computed from."""
    causes = {name: names_of(value) for name, value in text.written_out.items()}
    for name in text.summed:
        causes.setdefault(_NEURONS, set()).update(causes.pop(name))
    for pathway in text.pathways:
        for statement in pathway.statements:
            changed = _NEURONS if statement.transmits else statement.name
            causes.setdefault(changed, set()).update(names_of(statement.written_out))
            if pathway.side == "post":
                causes[changed].add(_POSTSYNAPTIC_SPIKE)
    return causes


def _all_causes(name: str, direct: dict[str, set[str]]) -> set[str]:
    reached: set[str] = set()
    waiting = [name]
    while waiting:
        new = direct.get(waiting.pop(), set()) - reached
        reached |= new
        waiting.extend(new)
    return reached


def _is_scratch(name: str, text: RuleText) -> bool:
    """Whether the variable is read, but only ever after the same pathway has set it."""
    in_equations = _any_reads(text.written_out.values(), name) or name in text.derivatives
    is_read = _any_reads((statement.result for statement in text.statements), name)
    keeps_value = any(_reads_before_setting(pathway, name) for pathway in text.pathways)
    return is_read and not keeps_value and not in_equations


def _any_reads(texts: Iterable[str], name: str) -> bool:
    return any(name in names_of(text) for text in texts)


def _reads_before_setting(pathway: Pathway, name: str) -> bool:
    """Whether the pathway needs a value that ``name`` had before it ran."""
    for statement in pathway.statements:
        if name in names_of(statement.result):
            return True
        if statement.name == name:
            return False
    return False
