"""A prediction as plain numbers in SI units: for xarray, and for JSON."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from brian2 import get_dimensions, hertz
from numpy.typing import ArrayLike

from .._brian import get_unit
from .observations import Observations
from .prediction_parts import WEIGHT_POINTS, Contents
from .provenance import attributes

_FREQUENCIES = np.geomspace(0.1, 1000, 201)  # in hertz, for the stored spectra
_OF_GROUPS = {"rate": "Hz", "rate_std": "Hz", "rate_error": "Hz", "fano": "1"}
_OF_SYNAPSES = {
    **dict.fromkeys(("mean", "std", "mean_error", "std_error"), "weight_unit"),
    **dict.fromkeys(("drift", "chance", "causal", "shared", "drift_error"), "weight_unit/s"),
}


def dataset_of(contents: Contents) -> xr.Dataset:
    """See `Prediction.to_dataset`."""
    groups, synapses = contents.groups, contents.synapses
    sizes = {"t": len(contents.t), "group": len(groups), "synapses": len(synapses)}
    sizes |= {"point": WEIGHT_POINTS, "f": len(_FREQUENCIES)}

    def variable(dims: str, values: Iterable[ArrayLike], units: str) -> xr.Variable:
        shape = [sizes[dim] for dim in dims.split()]
        numbers = np.array([np.asarray(each) for each in values], float).reshape(shape)
        return xr.Variable(dims.split(), numbers, {"units": units})

    data = {
        "stable": xr.Variable("t", contents.stable),
        "frequency": variable("t", contents.frequency, "Hz"),
    }
    for name, units in _OF_GROUPS.items():
        data[name] = variable("group t", (getattr(x, name) for x in groups.values()), units)
    times, f = range(sizes["t"]), _FREQUENCIES * hertz
    spectra = (group.spectrum(f, t) for group in groups.values() for t in times)
    data["spectrum"] = variable("group t f", spectra, "Hz")
    for name, units in _OF_SYNAPSES.items():
        data[name] = variable("synapses t", (getattr(x, name) for x in synapses.values()), units)
    densities = (x.density for x in synapses.values())
    data["density"] = variable("synapses t point", densities, "1/weight_unit")

    weight_units = [str(get_unit(get_dimensions(x.mean))) for x in synapses.values()]
    coords = {
        "t": variable("t", contents.t, "s"),
        "f": variable("f", _FREQUENCIES, "Hz"),
        "group": np.array(list(groups), str),
        "synapses": np.array(list(synapses), str),
        "w": variable("synapses point", (x.w for x in synapses.values()), "weight_unit"),
        "weight_unit": (
            "synapses",
            np.array(["1" if x == "rad" else x for x in weight_units], str),
        ),
    }
    about = {"complete": int(contents.complete), "notes": "\n".join(contents.notes)}
    about["measured"] = ", ".join(contents.measured)
    model = ", ".join(contents.places)
    return xr.Dataset(data, coords, attributes("predict", model, **contents.settings, **about))


def _lists(holder: object, *names: str) -> dict[str, list]:
    return {name: np.asarray(getattr(holder, name)).tolist() for name in names}


def plain_prediction(contents: Contents) -> dict[str, object]:
    """The main quantities, each a list over ``t``. Errors are there if anything was measured."""
    of_groups, of_synapses, further = ["rate", "rate_std"], ["mean", "std"], {}
    if contents.measured:
        of_groups, of_synapses = (
            [*of_groups, "rate_error"],
            [*of_synapses, "mean_error", "std_error"],
        )
        further["measured"] = list(contents.measured)
    return _lists(contents, "t", "stable", "frequency") | {
        **further,
        "notes": list(contents.notes),
        "groups": {name: _lists(x, *of_groups) for name, x in contents.groups.items()},
        "synapses": {name: _lists(x, *of_synapses) for name, x in contents.synapses.items()},
    }


def plain_observations(observations: Observations) -> dict[str, object]:
    """Simulated values with their times. A rate is the mean since the time before."""
    return {
        "groups": {
            name: {"t": observed.stops.tolist(), "rate": observed.rate.tolist()}
            for name, observed in observations.rates.items()
        },
        "synapses": {
            name: _lists(observed, "t", "mean", "std")
            for name, observed in observations.weights.items()
        },
    }
