"""`STDPSynapses` against plain `Synapses`, for random models and scripts on prescribed spikes."""

import brian2 as b2
import numpy as np
import pytest

from .random_models import STEPS, Case

pytestmark = pytest.mark.usefixtures("joined_stock")
long = pytest.mark.long
MORE_SEEDS = [pytest.param(seed, marks=long) for seed in range(12, 200)]


def compare(seeds, standalone=False):
    cases = [Case(seed, standalone) for seed in seeds]
    network = b2.Network([case.objects for case in cases])
    for between_runs in (False, True):
        for case in cases:
            case.edit(between_runs)
        network.run(STEPS * b2.defaultclock.dt, namespace={})
    if standalone:
        b2.device.build(**b2.device.build_options)
    for case in cases:
        plain, ours = case.results(0), case.results(1)
        has_learnt = np.ptp(plain[f"recorded {case.weight}"], axis=1).max() > 0
        assert has_learnt or "inactive" in case.edits, case.description
        for name, values in plain.items():
            message = f"{name}, {case.description}"
            least = 1e-12 * np.abs(values).max()  # for a sum that happens to cancel
            np.testing.assert_allclose(ours[name], values, rtol=1e-9, atol=least, err_msg=message)


@pytest.mark.parametrize("seed", [*range(12), *MORE_SEEDS])
def test_random_models_in_runtime_mode(on, seed):
    on("runtime")
    compare([seed])


@pytest.mark.parametrize(
    ("device", "seeds"),
    [
        ("brianstdp", [2, 9]),
        pytest.param("brianstdp", [10, 13], marks=long),
        pytest.param("brianstdp", range(22, 44), marks=long),
        pytest.param("cpp_standalone", range(22), marks=long),
    ],
)
def test_random_models_in_one_build(on, device, seeds):
    on(device, build_on_run=False)
    compare(seeds, standalone=True)
