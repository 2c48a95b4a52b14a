"""A prediction's rates and weights, beside simulated ones."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from brian2 import hertz
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._errors import ParameterError
from .._types import Array, Group
from ..results.observations import Observations, observed
from ..results.prediction import Prediction, contents_of
from ..results.prediction_parts import Contents, GroupPrediction, weight_unit
from . import style

_COLOURS = style.BLUE, style.VERMILION, style.GREEN, style.ORANGE, style.PURPLE, style.SKY
_PANEL = 3.8, 3.3  # inches
_FREQUENCIES = np.geomspace(1, 1000, 400)  # in hertz
_MOST_POINTS = 25  # of one simulated curve
_TAIL = 1e-4  # of a density's highest value; the axis ends where it is lower
_BINS = 30
_HEADROOM = 0.25  # of an axis, for the legend
_BAND = 0.15  # the opacity of a standard deviation's band
_PARTS = "chance", "causal", "shared"


def _label(quantity: str, unit: str) -> str:
    return f"{quantity} ({unit})" if unit else quantity


def _course(ax: Axes, t: Array, values: Array, colour: str, label: str, dashes: str = "-") -> None:
    """A curve, or a level line if there is only the present."""
    if len(t) == 1:
        ax.set_xticks(t)
        t, values = t + np.array([-1, 1]), values.repeat(2)
    ax.plot(t, values, color=colour, label=label, linestyle=dashes)


class _Picture:
    """Rates and spectra, and then three panels for the plastic weights of each unit."""

    def __init__(self, contents: Contents, observations: Observations) -> None:
        self._contents, self._observed, self._t = contents, observations, contents.t
        self._groups = contents.groups
        for name, rate in observations.rates.items():
            self._groups.setdefault(name, GroupPrediction(contents.activity, rate.place))
        #: The names of the synapses that share an axis, by its unit.
        self._by_unit: dict[tuple[float, str], list[str]] = {}
        for name, synapses in contents.synapses.items():
            if synapses.plastic or name in observations.weights:
                self._by_unit.setdefault(weight_unit(synapses), []).append(name)
        self.panels = 2 + 3 * len(self._by_unit)

    def axes_in(self, figure: Figure) -> list[Axes]:
        """A row for the activity, and one for each unit of weights."""
        rows, columns = 1 + len(self._by_unit), 3 if self._by_unit else 2
        figure.set_size_inches(_PANEL[0] * columns, _PANEL[1] * rows)
        grid = figure.add_gridspec(rows, 6)
        places = [grid[0, :3], grid[0, 3:]]
        places += [grid[row, left : left + 2] for row in range(1, rows) for left in (0, 2, 4)]
        return [figure.add_subplot(place) for place in places]

    def draw(self, axes: Sequence[Axes]) -> None:
        """Fill each panel."""
        panels = iter(axes)
        self._rates(next(panels))
        self._spectra(next(panels))
        for (size, unit), names in self._by_unit.items():
            colours = dict(zip(names, itertools.cycle(_COLOURS)))
            self._weights(next(panels), colours, size, unit)
            self._densities(next(panels), colours, size, unit)
            self._drifts(next(panels), colours, size, unit)

    def _rates(self, ax: Axes) -> None:
        for (name, group), colour in zip(self._groups.items(), itertools.cycle(_COLOURS)):
            _course(ax, self._t, np.asarray(group.rate), colour, self._contents.label(name))
            if (simulated := self._observed.rates.get(name)) is not None:
                starts, stops = simulated.starts, simulated.stops
                stride = -(-len(starts) // _MOST_POINTS)
                ends = np.append(stops[stride - 1 : -1 : stride], stops[-1])
                bins = np.column_stack([starts[::stride], ends])
                rates = np.array([simulated.between(*each) for each in bins])
                style.points(ax, bins.mean(axis=1), rates, None, colour, None)
        ax.set_ylim(0, (1 + _HEADROOM) * ax.get_ylim()[1])
        if not (stable := self._contents.stable).all():
            top, where = ax.get_ylim()[1], (~stable).tolist()
            ax.fill_between(self._t, 0, top, where, fc="0.92", ec="0.7", label="unstable", zorder=0)
        if not self._contents.complete:
            ax.axvline(self._t[-1], color="0.5", linestyle=":", label="the theory ends")
        if self._observed.rates:
            style.points(ax, [], [], None, "0.3", "simulation")
        style.finish(ax, "time (s)", "rate (Hz)")

    def _spectra(self, ax: Axes) -> None:
        for (name, group), colour in zip(self._groups.items(), itertools.cycle(_COLOURS)):
            spectrum = np.asarray(group.spectrum(_FREQUENCIES * hertz))
            if spectrum.any():
                ax.loglog(_FREQUENCIES, spectrum, color=colour, label=self._contents.label(name))
        if ax.lines:  # whole decades, so that the ticks are plain
            low, high = np.log10(ax.get_ylim())
            ax.set_ylim(10 ** np.floor(low), 10 ** np.ceil(high))
            ax.tick_params(which="minor", labelleft=False)
        if not self._contents.stable[-1]:
            ax.set_title("unstable, so these spectra do not hold", fontsize="small")
        style.finish(ax, "frequency (Hz)", f"spectrum of the rate at {self._t[-1]:.4g} s (Hz)")

    def _weights(self, ax: Axes, colours: dict[str, str], size: float, unit: str) -> None:
        for name, colour in colours.items():
            synapses = self._contents.synapses[name]
            mean, std = np.asarray([synapses.mean, synapses.std]) / size
            _course(ax, self._t, mean, colour, self._contents.label(name))
            ax.fill_between(self._t, mean - std, mean + std, color=colour, alpha=_BAND, lw=0)
            if (simulated := self._observed.weights.get(name)) is not None:
                stride = -(-len(simulated.t) // _MOST_POINTS)
                few = slice((len(simulated.t) - 1) % stride, None, stride)
                mean, std = simulated.mean[few] / size, simulated.std[few] / size
                style.points(ax, simulated.t[few], mean, std, colour, None)
        low, high = ax.get_ylim()
        ax.set_ylim(low, high + _HEADROOM * (high - low))
        style.finish(ax, "time (s)", _label("weight, mean ± std", unit))

    def _densities(self, ax: Axes, colours: dict[str, str], size: float, unit: str) -> None:
        for name, colour in colours.items():
            synapses, simulated = self._contents.synapses[name], self._observed.weights.get(name)
            # At the time of the simulated weights, if there are any.
            at = -1 if simulated is None else int(abs(self._t - simulated.t[-1]).argmin())
            w, density = np.asarray(synapses.w) / size, np.asarray(synapses.density[at]) * size
            occupied = np.flatnonzero(density > _TAIL * density.max())
            shown = slice(max(occupied[0] - 1, 0), occupied[-1] + 2)
            label = f"{self._contents.label(name)} at {self._t[at]:.4g} s"
            ax.plot(w[shown], density[shown], color=colour, label=label)
            if simulated is not None and np.ptp(simulated.last):
                heights, edges = np.histogram(simulated.last / size, _BINS, density=True)
                ax.stairs(heights, edges, fill=True, color=colour, alpha=2 * _BAND)
        ax.set_ylim(0, 1.2 * ax.get_ylim()[1])
        style.finish(ax, _label("weight", unit), "density")

    def _drifts(self, ax: Axes, colours: dict[str, str], size: float, unit: str) -> None:
        ax.axhline(0, color="0.7", linewidth=0.8)
        for part, dashes in zip(("drift", *_PARTS), ("-", ":", "--", "-."), strict=True):
            for name, colour in colours.items():
                drift = np.asarray(getattr(self._contents.synapses[name], part)) / size
                _course(ax, self._t, drift, colour, "", dashes)
            ax.plot([], [], color="0.3", linestyle=dashes, label=part)
        style.finish(ax, "time (s)", f"drift of the mean ({unit or 1}/s)")


def draw_in(figure: Figure, contents: Contents, observations: Observations) -> None:
    """Fill an empty figure, and give it the size that it needs."""
    picture = _Picture(contents, observations)
    picture.draw(picture.axes_in(figure))


def prediction(
    prediction: Prediction, *monitors: Group, axes: Sequence[Axes] | None = None
) -> list[Axes]:
    """Predicted rates, spectra, weights and drift as lines, and simulated values as points.

    Parameters
    ----------
    prediction : result of `predict`
        What to draw.
    *monitors : SpikeMonitor, PopulationRateMonitor, StateMonitor or Synapses
        After the run. The first two give rates, a `StateMonitor` gives weights over time, and
        `Synapses` give their present weights.
    axes : sequence of matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    list of matplotlib.axes.Axes
        The rates and the spectra. Then for each unit of plastic weights their mean, their density
        and their drift.

    Examples
    --------
    >>> import brianstdp as bs
    >>> from brian2 import Hz, Network, NeuronGroup, SpikeMonitor, ms
    >>> equation = "dv/dt = (1 - v)/(20*ms) + 0.3*xi/sqrt(20*ms) : 1"
    >>> cells = NeuronGroup(100, equation, threshold="v > 1", reset="v = 0", method="euler")
    >>> spikes = SpikeMonitor(cells)
    >>> network = Network(cells, spikes)
    >>> predicted = bs.predict(100*ms, network, progress=False)
    >>> network.run(100*ms)
    >>> bs.plots.prediction(predicted, spikes)[0].get_ylabel()
    'rate (Hz)'
    """
    contents = contents_of(prediction)
    picture = _Picture(contents, observed(contents, monitors))
    if axes is None:
        from matplotlib import pyplot

        panels = picture.axes_in(pyplot.figure(layout="constrained"))
    else:
        panels = list(np.ravel(np.asarray(axes, object)))
    if len(panels) != picture.panels or not all(isinstance(ax, Axes) for ax in panels):
        raise ParameterError(f"This prediction needs {picture.panels} axes, got {len(panels)}.")
    picture.draw(panels)
    return panels
