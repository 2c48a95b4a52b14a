"""Changes to the code around the steps: the main program and the network's loop."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

from .patches import patched

Entry = tuple[str, Any]

INDEX_ERROR = "index_error.txt"  # as in support.cpp

# Brian2 looks up each object's clock in a set, and version 2.9 asks the system for the time, in
# every step. For a small network that is most of the step.
_BURST = """
        clock = next_clocks();
        if (clock && curclocks.size() == 1)
        {
            double horizon = INFINITY;
            for (auto* other : clocks)
                if (other != clock) horizon = std::min(horizon, other->t[0] - 1e-9 * (1 + t));
            due.clear();
            for (const auto& object : objects)
                if (object.first == clock && object.second) due.push_back(object.second);
            for (int left = brianstdp::burst_length(); left && clock->running()
                 && clock->t[0] < horizon && !Network::_globally_stopped; left--)
            {
                t = clock->t[0];
                for (auto function : due) function();
                clock->tick();
            }
        }
        clock = next_clocks();
        if (!clock || !clock->running()) brianstdp::end_run();  // here it counts in the run's time
"""


def with_bursts(network: str) -> str:
    """network.cpp, running the steps in which only one clock is due in a tight loop."""
    start = "\n    brianstdp::epoch++;\n    std::vector<codeobj_func> due;"
    network = patched(network, r"void Network::run\([^{]*\{", rf"\g<0>{start}")
    ended = r"\n +Network::_globally_running = false;"
    network = patched(network, ended, r"\n    brianstdp::end_run();\g<0>")
    return patched(network, r"\n\s*clock = next_clocks\(\);\n", _BURST)


def with_whole_records(objects: str, records: int) -> str:
    """objects.cpp, saving each array of include/dynamic_array.h at once and not row by row."""
    rows = r"n<(\w+)\.n; n\+\+\)([^;]*), \1\.m\*sizeof"
    return patched(objects, rows, r"n<std::min(\1.n, 1); n++)\2, size_t(\1.n)*\1.m*sizeof", records)


def seeding(words: str) -> str:
    """Seed our streams, and Brian2's generators for the C++ code that users insert."""
    return f"""{{
        const std::vector<uint32_t> _words = {words};
        brianstdp::seed(_words);
        for (size_t _k = 0; _k < brian::_random_generators.size(); _k++)
            brian::_random_generators[_k].seed(_words[0] + _k);
    }}"""


def in_fixed_order(queue: Iterable[Entry]) -> Iterator[Entry]:
    """Brian2 sets and adds clocks in the order of a set, which would change the cache key."""
    for action, entries in groupby(queue, lambda entry: entry[0]):
        if action == "set_by_single_value":  # literals, so different arrays commute
            yield from sorted(entries, key=lambda entry: entry[1][0])
        elif action == "run_network":
            for _, (network, lines) in entries:
                runs = groupby(lines, lambda line: line.endswith(", NULL);"))
                lines = [x for idle, run in runs for x in (sorted(run) if idle else run)]
                yield action, (network, lines)
        else:
            yield from entries


def without_calls(queue: Iterable[Entry], names: Iterable[str]) -> Iterator[Entry]:
    """Take the code objects of these names out of each run's schedule."""
    endings = tuple(f", _run_{name});" for name in names)
    for action, arguments in queue:
        if action == "run_network":
            network, lines = arguments
            arguments = network, [line for line in lines if not line.endswith(endings)]
        yield action, arguments


def with_checked_indices(queue: Iterable[Entry]) -> Iterator[Entry]:
    """Brian2 assigns to elements without knowing whether they exist."""
    for action, arguments in queue:
        match action, arguments:
            case "set_by_single_value", (array, index, value) if index or _dynamic(array):
                yield action, (array, _checked(index, array), value)
                continue
            case "set_array_by_array", (array, indices, _):
                check = _checked(f"{indices}[_k]", array)
                yield (
                    "insert_code",
                    f"for (int _k = 0; _k < _num_{indices}; _k++) {indices}[_k] = {check};",
                )
            case "set_by_array", (array, values, True):
                what = f"Too few values for {_name(array)}"
                last = f"{array}.size() - 1, _num_{values}"
                check = f'brianstdp::checked({last}, "{what}", false, results_dir);'
                yield "insert_code", f"if (!{array}.empty()) {check}"
        yield action, arguments


def _dynamic(array: str) -> bool:
    return array.startswith("_dynamic")


def _name(array: str) -> str:
    return array.partition("_array_")[2]


def _checked(index: object, array: str) -> str:
    size = f"{array}.size()" if _dynamic(array) else f"_num_{array}"
    return f'brianstdp::checked({index}, {size}, "Cannot set {_name(array)}", true, results_dir)'
