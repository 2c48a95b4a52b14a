"""Rate error against cost for both schemes, and the cost of the single-synapse ensemble."""

import time

import brianstdp as bs

MU, D, NEURONS = 0.6, 0.2, 6000
OPTIONS = {"correlation_window": None, "warm_up": 10, "seed": 1, "progress": False}


def measure(nu: float, duration: float, **options: object) -> tuple[float, float, float]:
    """Rate, its error, and the seconds for 1000 neurons and 100 tau_m, without the start-up."""
    seconds = []
    for length in (10, 10, duration):  # the first call may compile
        start = time.perf_counter()
        found = bs.simulate_synapses([0.1] * NEURONS, MU, D, nu, length, **OPTIONS | options)
        seconds.append(time.perf_counter() - start)
    cost = (seconds[2] - seconds[1]) * 1e5 / (NEURONS * (duration - 10))
    return found.rate.item(), found.rate_error.item(), cost


exact = bs.theory.rate(MU, D)
print(f"LIF at mu = {MU}, D = {D}")
print("scheme    dt      rate error        s per 1000 neurons and 100 tau_m")
for scheme, dt, duration in (
    ("euler", 0.02, 1000),
    ("euler", 0.001, 200),
    ("euler", 0.0001, 110),
    ("crossing", 0.05, 2000),
    ("crossing", 0.02, 2000),
    ("crossing", 0.005, 500),
):
    rate, error, cost = measure(0, duration, scheme=scheme, dt=dt)
    print(f"{scheme:9} {dt:<7g} {rate / exact - 1:+7.2%} +/- {error / exact:.2%} {cost:8.3f}")
print(f"with an input of rate 0.1, at the default step: {measure(0.1, 2000)[2]:.3f} s")
