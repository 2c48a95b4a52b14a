"""The standard networks on cpp_standalone and on our device, on one core.

The times are those of the main loop, and the memory is the peak of the compiled program. Name
networks as arguments to run only these.
"""

import statistics
import sys
from collections.abc import Callable

import brian2 as b2
from measuring import Timer, in_turns, loop_timer, time_and_memory
from standard_networks import NETWORKS, VARIANTS


def built(network: Callable[[], float], device: str) -> tuple[Timer, float, float]:
    """The timer of a network, its rate in Hz, and its peak memory in MB."""
    timer, rate = loop_timer(network, device)
    _, memory = time_and_memory(["./main"], cwd=b2.all_devices[device].project_dir)
    return timer, rate, memory


named = [x for x in (*NETWORKS, *VARIANTS) if x.__name__ in sys.argv]
ratios = []
print(f"{'':17}{'stock s':>9}{'ours s':>9}{'ratio':>7}{'stock MB':>10}{'ours MB':>9}   rates in Hz")
for network in named or NETWORKS:
    tuned, rate, memory = built(network, "brianstdp")
    plain, stock_rate, stock_memory = built(network, "cpp_standalone")
    (ours, *_), (stock, ratio, *_) = in_turns({"ours": tuned, "stock": plain}, 5).values()
    if network in NETWORKS:
        ratios.append(ratio)
    row = f"{stock:9.3f}{ours:9.3f}{ratio:7.1f}{stock_memory:10.0f}{memory:9.0f}"
    print(f"{network.__name__:17}{row}   {stock_rate:.1f} and {rate:.1f}", flush=True)
if ratios:
    print(f"Least {min(ratios):.2f}, geometric mean {statistics.geometric_mean(ratios):.1f}")
