"""What plastic synapses check before and after a run."""

import warnings
from collections.abc import Mapping

import numpy as np
from brian2 import PoissonGroup

from .... import _brian
from ...._errors import ParameterError
from ...._types import Array, Group
from ....model.rule.parsed import Assignment, RuleText, names_of

#: The most spikes that a Poisson source may give in a step on average. It gives at most one, so
#: the variance of its count is low by this share.
BUSIEST_SOURCE = 0.2
# So that a rate exactly at that limit passes, however it was rounded.
_ROUNDING = 1e-9


def check_same_step(source: Group, target: Group) -> None:
    """Refuse groups on different time steps, whose spikes could not be put in order."""
    if source.clock.dt_ != target.clock.dt_:
        raise ParameterError(
            f"STDPSynapses needs one time step, but {source.name} has dt = "
            f"{source.clock.dt} and {target.name} has dt = {target.clock.dt}."
        )


def warn_if_too_fast(source: Group, namespace: Mapping[str, object]) -> None:
    """Warn of a `PoissonGroup` that is busier than `BUSIEST_SOURCE`."""
    if not isinstance(source, PoissonGroup):
        return
    try:
        fastest = float(np.max(_brian.values_now(source, "rates", namespace)))
    except NotImplementedError:  # the rates are set by code that has not run yet
        return
    if fastest * source.clock.dt_ > BUSIEST_SOURCE * (1 + _ROUNDING):
        warnings.warn(
            f"{source.name} fires at up to {fastest:g} Hz, but a PoissonGroup gives at most one "
            f"spike in a step of {source.clock.dt}, so its trains are too regular or too slow. "
            f"Use a step of at most {1e3 * BUSIEST_SOURCE / fastest:.3g} ms.",
            stacklevel=2,
        )


def warn_if_stale_in_brian2(text: RuleText) -> None:
    """Warn of a subexpression that a pathway reads after one of its variables has changed."""
    lines = text.definitions
    updated = {name for name, line in lines.items() if "event-driven" in line.flags}
    inlined = {x for x, line in lines.items() if line.kind == "subexpression" and not line.flags}
    for pathway in text.pathways:
        changed = set(updated)
        for step in pathway.statements:
            for name in sorted(names_of(step.value) & inlined):
                if moved := sorted(names_of(text.written_out[name]) & changed):
                    warnings.warn(
                        f"The {step.where} reads the subexpression {name} with the present value "
                        f"of {moved[0]}. Plain Synapses may read the value from before the spike's "
                        f"updates; they agree if {name} is written out in the statement.",
                        stacklevel=4,
                    )
                    return
            changed.add(step.name)


def warn_if_no_copy_in_brian2(text: RuleText) -> None:
    """Warn of ``old = y`` before ``y += 1``, which changes both on Brian2's numpy target."""
    for pathway in text.pathways:
        copies: dict[str, Assignment] = {}
        for step in pathway.statements:
            in_place = step.name in names_of(step.result)
            if in_place and step.name in copies and _brian.runs_on_numpy():
                copy = copies[step.name]
                warnings.warn(
                    f"The {copy.where} keeps the value that {step.name} has before the "
                    f"{step.where}, as in compiled Brian2. On the numpy target, plain Synapses "
                    f"change {copy.name} too; with prefs.codegen.target = 'cython' they agree.",
                    stacklevel=4,
                )
                return
            if step.name in text.variables and not step.operator:
                copies[step.value] = step


def warn_if_unread(text: RuleText) -> None:
    """Warn of dynamics that do not act on the weight, in a rule whose weight alone is sent."""
    values = [*text.derivatives.items(), *((step.name, step.result) for step in text.statements)]
    values += [
        (name, value) for name, value in text.written_out.items() if name not in text.variables
    ]
    acting = {text.weight}
    for _ in values:
        acting = acting.union(*(names_of(value) for name, value in values if name in acting))
    for name in sorted(text.derivatives.keys() - acting):
        warnings.warn(
            f"{name} has no effect: the weight does not depend on it, and the library transmits "
            "the weight alone. If a transmission such as v_post += ... read it, keep that too.",
            stacklevel=4,
        )


def warn_if_outside(group: str, bounds: tuple[float, float], w: Array) -> None:
    """Warn of weights outside the rule's ``bounds``, which never learn."""
    low, high = bounds
    outside = w[np.clip(w, low, high) != w]
    if outside.size:
        warnings.warn(
            f"{len(outside)} weights of {group}, such as {outside[0]:g}, lie outside the rule's "
            f"bounds, w_min = {low:g} and w_max = {high:g}, so they were left alone.",
            stacklevel=2,
        )
