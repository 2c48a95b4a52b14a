"""The standard networks on cpp_standalone and on our device, on one core.

The times are those of the main loop. Name networks as arguments to run only these.
"""

import statistics
import sys

from measuring import in_turns, loop_timer
from standard_networks import NETWORKS

ratios = []
print(f"{'':16}{'stock s':>9}{'ours s':>9}{'ratio':>7}   rates in Hz")
for network in NETWORKS:
    if network.__name__ in sys.argv or len(sys.argv) == 1:
        tuned, rate = loop_timer(network, "brianstdp")
        plain, stock_rate = loop_timer(network, "cpp_standalone")
        (ours, *_), (stock, ratio, *_) = in_turns({"ours": tuned, "stock": plain}, 5).values()
        ratios.append(ratio)
        row = f"{stock:9.3f}{ours:9.3f}{ratio:7.1f}   {stock_rate:.1f} and {rate:.1f}"
        print(f"{network.__name__:16}{row}", flush=True)
print(f"Least {min(ratios):.2f}, geometric mean {statistics.geometric_mean(ratios):.1f}")
