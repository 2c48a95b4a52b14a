"""The checks of the methods "diffusion" and "rate". Each returns a caveat, or "".

A neuron with one variable is held to its exact theory. For any other, the assumptions are checked
one by one. See docs/theory-synapse.md, "Assumptions".
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._types import Numbers
from ...model import ResponseTable, has_exact_theory, measured_in
from ..neuron.firing import response_of
from ..neuron.validity import between_points, coarse_table, noisy_table
from .base import Synapse
from .comparison import FAR_OFF, Comparison, SynapsePoint
from .monomials import POST
from .sites import SIMULATE, UNCOMPUTABLE, Site, first_caveat, shared_diffusion, sites_at

_JUMP_OVER_NOISE = 0.6  # w / sqrt(D), up to which jumps count as white noise
_CAUSED_SHARE = 0.3  # of the pairs made by chance, up to which caused ones may be left out
_COUNT_SHARE = 0.5  # of the diffusion, that may come from the count of output spikes
_RESPONSE_ERROR = 0.1  # the standard error of the caused pairs, as a share of all causal ones
#: A zero of the drift may be off by this factor.
_ZERO_ERROR = 1.25
_SIGNS_COMPARED = 16  # weights across the range that was searched for zeros


def _caused_share(site: Site, alpha: Numbers, beta: Numbers, tau: float) -> float:
    """The pairs that the synapse causes in a window ``tau``, over those made by chance."""
    jump = site.synapse.gain * site.w
    caused = abs(jump * alpha) + abs(jump**2 * beta) / 2
    return (caused / (site.rate * tau)).item()


def _poor_table(site: Site) -> str:
    """A response table is fine and precise enough."""
    table = site.synapse.neuron
    if not isinstance(table, ResponseTable) or site.synapse.method == "exact":
        return ""
    caveat = noisy_table(table, "rate", *site.total) or coarse_table(table, *site.total, site.rate)
    if caveat or site.synapse.method == "rate" or not site.terms.windows(POST):
        return caveat
    measured = measured_in(table)
    alpha, beta, alpha_error, beta_error = (
        between_points(table, measured[name], *site.total)
        for name in ("alpha", "beta", "alpha_error", "beta_error")
    )
    error = _caused_share(site, alpha_error, beta_error, measured["tau_c"])
    if error <= _RESPONSE_ERROR * (1 + _caused_share(site, alpha, beta, measured["tau_c"])):
        return ""
    return (
        f"{site.point} the response table's alpha and beta are too noisy for the drift. Call "
        "measure_response with a longer duration."
    )


def _large_jumps(site: Site) -> str:
    """For a neuron without an exact theory: a jump is small against the noise."""
    if abs(site.synapse.gain * site.point.w) <= _JUMP_OVER_NOISE * math.sqrt(site.total[1].item()):
        return ""
    return (
        f"{site.point} an input spike is not small against the noise, sqrt(D), as "
        f"method={site.synapse.method!r} assumes. {SIMULATE}"
    )


def _dependent_output(site: Site, spread: bool) -> str:
    """For a neuron without an exact theory: the synapse causes few of the output spikes."""
    if not (spread or site.synapse.method == "rate"):
        return ""
    tau = min(site.terms.windows(POST).values(), default=math.inf) if site.terms.of_pairs else 1
    if isinstance(site.synapse.neuron, ResponseTable) and tau < math.inf:
        tau = measured_in(site.synapse.neuron)["tau_c"]
    response = response_of(site.synapse.neuron).linearise(1 / tau, *site.total)
    share = _caused_share(site, response.alpha, response.beta, tau)
    if not share > _CAUSED_SHARE:
        return ""
    return (
        f"{site.point} the synapse's own spikes add {share:.0%} to its causal pairs, which the "
        f"{'diffusion' if spread else 'drift'} of method={site.synapse.method!r} leaves out. "
        f"{SIMULATE}"
    )


def _counted_output(site: Site) -> str:
    """For a neuron without an exact theory: the fluctuating counts of spikes matter little.

    The paper's diffusion leaves them out. The other takes the output's from the CV, which is right
    only if its intervals are independent.
    """
    synapse, (_, mu, D, nu, _) = site.synapse, site.point
    given, with_counts = (
        site.terms.diffusion(site.w, theory.statistics(site.w, mu, D, nu)).item()
        for theory in (synapse, replace(synapse, by_paper=False))
    )
    by_output = shared_diffusion(synapse, site.w, nu, site.rate.item()).item()
    if by_output <= _COUNT_SHARE * given and given / FAR_OFF <= with_counts <= given * FAR_OFF:
        return ""
    return (
        f"{site.point} much of the diffusion comes from fluctuating counts of spikes, which "
        f"method={synapse.method!r} knows only roughly. {SIMULATE}"
    )


def _far_off(comparisons: Sequence[Comparison], quantity: str, method: str) -> str:
    """The method's "drift", "slope" or "diffusion" is near the exact one."""
    worst = max(comparisons, key=lambda each: each.excess(quantity), default=None)
    if worst is None or not worst.excess(quantity) > 1:
        return ""
    given, exact = getattr(worst.given, quantity), getattr(worst.exact, quantity)
    return (
        f"{worst.point} the {quantity} by method={method!r} is about {given:.2g}, and the exact "
        f"one about {exact:.2g}. Use method='exact'."
    )


def _compare(synapse: Synapse, point: SynapsePoint, spread: bool = False) -> Comparison | None:
    """The `Comparison` at this point, if the neuron has an exact theory that answers there."""
    if has_exact_theory(synapse.neuron):
        with suppress(*UNCOMPUTABLE):
            return Comparison(synapse, point, spread)
    return None


def approximation_caveats(
    synapse: Synapse, points: Sequence[SynapsePoint], quantities: Sequence[str]
) -> list[str]:
    """The caveats of the ``quantities`` "drift", "slope" and "diffusion" at these points."""
    if synapse.method == "exact":
        return []
    spread = "diffusion" in quantities
    exact_spread = spread and not synapse.delay  # none is known with a delay
    compared = {point: _compare(synapse, point, exact_spread) for point in points}
    known = [comparison for comparison in compared.values() if comparison]
    caveats = [_far_off(known, quantity, synapse.method) for quantity in quantities]

    sites = list(sites_at(synapse, points))
    unknown = [site for site in sites if not compared[site.point]]
    caveats += [first_caveat(_poor_table, sites), first_caveat(_large_jumps, unknown)]
    if spread:
        unknown = unknown if exact_spread else sites
        caveats.append(first_caveat(_counted_output, unknown))
    return [*caveats, first_caveat(lambda site: _dependent_output(site, spread), unknown)]


def misplaced_zeros(
    synapse: Synapse, inputs: dict[str, float], ends: tuple[float, float], zeros: Sequence[float]
) -> str:
    """Between these ``ends``, and away from its ``zeros``, the drift has the exact one's sign."""
    if synapse.method == "exact":
        return ""
    beside_zeros = np.outer(zeros, [1 / _ZERO_ERROR, _ZERO_ERROR])
    across = np.linspace(*ends, _SIGNS_COMPARED)
    is_near = ((across - beside_zeros[:, :1]) * (across - beside_zeros[:, 1:]) < 0).any(axis=0)
    for w in np.append(np.clip(beside_zeros, *ends), across[~is_near]):
        both = _compare(synapse, SynapsePoint(w, **inputs))
        if both and both.given.drift * both.exact.drift < 0 and both.excess("drift") > 1:
            return (
                f"{both.point} the drift by method={synapse.method!r} has the wrong sign. Use "
                "method='exact'."
            )
    return ""
