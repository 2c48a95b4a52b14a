"""The error in a network's rates that comes from delaying recurrent spikes by one step."""

import numpy as np

import brianstdp as bs

FINE, EPISODES = 0.0025, 120


def rates(model: bs.Model, dt: float) -> tuple[np.ndarray, np.ndarray]:
    """Mean and error. With frozen weights the episodes are independent."""
    episodes = EPISODES if dt == FINE else 2 * EPISODES
    options = {"seed": 1, "max_age": 0, "initial_variance": 1e-4, "progress": False}
    each = bs.train(model, episodes, dt=dt, **options).rate[0].to_numpy()
    return each.mean(0), each.std(0, ddof=1) / np.sqrt(episodes)


print(f"Non-target, target and inhibitory rates against those at dt = {FINE}")
for m_0 in (0.05, 0.14):
    model = bs.Model(m_0=m_0, rule=bs.STDP(0, 0))
    fine, fine_error = rates(model, FINE)
    print(f"m_0 = {m_0}, rates {fine.round(3)}")
    for dt in (0.02, 0.01):
        rate, error = rates(model, dt)
        cells = zip(rate / fine - 1, np.hypot(error, fine_error) / fine, strict=True)
        print(f"  dt = {dt}", *(f"{x:+7.1%} +/- {e:.1%}" for x, e in cells), flush=True)
