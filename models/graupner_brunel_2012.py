"""Graupner and Brunel (2012), "Calcium-based plasticity model explains sensitivity of synaptic
changes to spike pattern, rate, and dendritic location", PNAS 109, 3991: two thresholds of calcium
give the classic curve of depression and potentiation after 60 pairs at 1 Hz.

The values are the paper's set "DP", and the noise is that of its correction. The theory is the
paper's too: it averages over a period, and leaves out the cubic term during the protocol.
"""

from brian2 import *
from scipy.stats import norm

import brianstdp as bs

tau, tau_Ca, delay, duration = 150 * second, 20 * ms, 13.7 * ms, 60 * second
C_pre, C_post, theta_d, theta_p = 1, 2, 1, 1.3
gamma_d, gamma_p, sigma = 200, 321.808, 2.8284
calcium = "dc/dt = -c/tau_Ca : 1 (clock-driven)\n"
spikes = {"on_pre": "c += C_pre", "on_post": "c += C_post", "delay": delay}

# The strength at each lag in ms, from the first author's own simulation of 1,000 runs.
PUBLISHED = {-100: 0.981, -25: 0.719, -10: 0.885, 0: 0.994, 5: 1.237}
PUBLISHED |= {10: 1.227, 25: 1.153, 50: 1.040, 100: 0.993}


def strength(share_up: ndarray) -> ndarray:
    """Relative to the start, when half are up. A synapse that is up is five times as strong."""
    return (1 + 4 * share_up) / 3


def time_above(threshold: float, lags: Quantity) -> ndarray:
    """The share of the protocol in which the calcium exceeds a threshold."""
    # The "weight" of this rule is a stopwatch.
    stopwatch = f"dw/dt = int(c > {threshold})/second : 1 (clock-driven)"
    rule = bs.Rule(calcium + stopwatch, **spikes, namespace=globals())
    # The calcium is gone long before the next pair, so one period of 1 s stands for all.
    pairs = [([200] * ms, [200] * ms + lag) for lag in lags]
    return array([bs.theory.weight_change(*pair, rule, duration=1 * second) for pair in pairs])


def theory(lags: Quantity) -> ndarray:
    """The strength after the protocol, in which the efficacy is an Ornstein-Uhlenbeck process."""
    alpha_p, alpha_d = time_above(theta_p, lags), time_above(theta_d, lags)
    pull = gamma_p * alpha_p + gamma_d * alpha_d
    goal, memory = gamma_p * alpha_p / pull, exp(-pull * duration / tau)
    spread = sigma * sqrt((alpha_p + alpha_d) / (2 * pull) * (1 - memory**2))
    ends_up = [norm.sf(0.5, goal + (start - goal) * memory, spread) for start in (0, 1)]
    return strength(mean(ends_up, axis=0))


def simulate(lags: Quantity, copies: int) -> tuple[ndarray, ndarray]:
    """The strength after the protocol, and its standard error."""
    which, pair = divmod(arange(60 * len(lags)), 60)
    times = 200 * ms + pair * second
    pre = SpikeGeneratorGroup(len(lags), which, times)
    post = SpikeGeneratorGroup(len(lags), which, times + lags[which])
    efficacy = """drho/dt = (bistable + gamma_p*(1 - rho)*H_p - gamma_d*rho*H_d)/tau
                            + sigma*sqrt((H_p + H_d)/tau)*xi : 1 (clock-driven)
                  bistable = -rho*(1 - rho)*(0.5 - rho) : 1
                  H_p = int(c > theta_p) : 1
                  H_d = int(c > theta_d) : 1"""
    synapses = Synapses(pre, post, calcium + efficacy, **spikes, method="heun")
    synapses.connect(j="i", n=copies)
    synapses.rho = tile([0, 1], len(lags) * copies // 2)
    run(duration)
    up = (synapses.rho[:] > 0.5).reshape(len(lags), copies)
    return strength(up.mean(axis=1)), strength(up).std(axis=1) / sqrt(copies)


if __name__ == "__main__":
    set_device("brianstdp", directory=None)
    seed(1)
    lags, fine = list(PUBLISHED) * ms, linspace(-100, 100, 201) * ms
    simulated, error = simulate(lags, copies=1000)
    print(f"Theory and simulation differ by up to {max(abs(theory(lags) - simulated)):.3f}")

    _, (left, right) = subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    left.plot(fine / ms, 100 * time_above(theta_d, fine), label="threshold of depression")
    left.plot(fine / ms, 100 * time_above(theta_p, fine), label="threshold of potentiation")
    left.set(ylabel="time above the threshold (%)", ylim=(0, None))
    right.axhline(1, color="grey", linewidth=0.5)
    right.plot(fine / ms, theory(fine), "k", label="theory")
    right.errorbar(lags / ms, simulated, error, fmt="o", label="simulation")
    right.plot(lags / ms, PUBLISHED.values(), "C3x", label="Graupner's simulation", zorder=3)
    right.set(ylabel="strength after, over strength before")
    for ax in left, right:
        ax.set(xlabel="lag, post minus pre (ms)")
        ax.legend(fontsize="small", frameon=False)
    show()
