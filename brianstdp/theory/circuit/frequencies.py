"""The frequencies at which a circuit's spectra are integrated, and its neurons' response there."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from ..._types import Array
from ...model.circuit.parts import Circuit
from .rates import CLASSES, MIDDLE
from .renewal import JumpResponse, Renewal, Transforms

_BEND = 1.0  # in hertz; frequencies are even below it, and even in the logarithm above
_LOWEST = 1e-3  # in hertz; it stands for 0, where the formulas are 0/0
_HIGHEST = 2e4  # in hertz, in the limit of small steps
_POINTS = 600  # of the integrals, besides those for the delays
_POINTS_IN_TURN = 24  # of a delay's phase
_MOST_FOR_DELAYS = 3000
_FIRST_SOLVES, _REFINEMENTS = 25, 5
_SPLINE_ERROR = 0.02  # of the largest value; the spline through the midpoints too is far better
_ALIKE = 0.02  # classes whose rates differ by a smaller share have one response


class Frequencies(NamedTuple):
    """Ascending frequencies ``f``, and from the index ``lines`` on those of the circuit's rhythms.

    A spectrum holds densities at the first, and the powers of lines at the rest.
    """

    f: Array
    widths: Array
    lines: int

    @classmethod
    def of(cls, circuit: Circuit) -> "Frequencies":
        """Up to half the rate of the steps, and fine enough for the longest delay."""
        highest = _HIGHEST if circuit.dt is None else 0.5 / circuit.dt
        first, last = np.arcsinh(np.array([_LOWEST, highest]) / _BEND)
        f = _BEND * np.sinh(np.linspace(first, last, _POINTS))
        longest = max((each.delays.values.max() for each in circuit.projections), default=0.0)
        if longest:
            spacing = max(1 / (_POINTS_IN_TURN * longest), highest / _MOST_FOR_DELAYS)
            fine = f[: np.searchsorted(np.diff(f), spacing) + 1]
            rest = np.linspace(fine[-1], highest, int((highest - fine[-1]) / spacing) + 2)[1:]
            f = f if len(fine) == len(f) else np.append(fine, rest)
        widths = np.diff(np.concatenate([[0], (f[1:] + f[:-1]) / 2, [highest]]))
        lines = [rhythm.frequency for rhythm in circuit.rhythms]
        return cls(np.append(f, lines), np.append(widths, np.ones(len(lines))), len(f))

    @property
    def s(self) -> Array:
        """``2 pi i f``."""
        return 2j * np.pi * self.f

    @property
    def continuous(self) -> Array:
        """1 where a spectrum is a density, and 0 at a line."""
        return (np.arange(len(self.f)) < self.lines).astype(float)

    def interpolated(self, spectrum: Array, f: Array) -> Array:
        """The continuous part of a ``spectrum`` at other frequencies, of either sign."""
        return np.interp(abs(f), self.f[: self.lines], spectrum[: self.lines])

    def integral(self, values: Array) -> Array:
        """Over positive and negative frequencies, of the transform [..., f] of a real function."""
        return 2 * values.real @ self.widths


def _columns(transforms: Transforms) -> Array:
    """[s, column]: all that must be interpolated."""
    columns = transforms.spectrum, transforms.rectification, transforms.response.table
    return np.column_stack(columns)


def _interpolated(neuron: Renewal, frequencies: Frequencies) -> Transforms:
    """Solve at a few frequencies, and at more where a spline through these is in doubt."""

    def solved(places: Array) -> Array:
        return _columns(neuron.transforms(2j * np.pi * _BEND * np.sinh(places)))

    wanted = np.arcsinh(frequencies.f / _BEND)
    places = np.linspace(wanted[0], wanted[frequencies.lines - 1], _FIRST_SOLVES)
    values, half_gap = solved(places), (places[1] - places[0]) / 2
    new = places[:-1] + half_gap
    for _ in range(_REFINEMENTS):
        exact = solved(new)
        sizes = abs(values).max(axis=0) + np.finfo(float).tiny
        errors = (abs(CubicSpline(places, values)(new) - exact) / sizes).max(axis=1)
        doubtful = new[errors > _SPLINE_ERROR]
        order = np.argsort(np.append(places, new))
        places, values = np.append(places, new)[order], np.vstack([values, exact])[order]
        if not len(doubtful):
            break
        half_gap /= 2
        new = np.append(doubtful - half_gap, doubtful + half_gap)
    dense = CubicSpline(places, values)(np.minimum(wanted, places[-1]))
    response = neuron.static._replace(table=dense[:, 2:])
    return Transforms(response, np.maximum(dense[:, 0].real, 0), dense[:, 1], errors.max())


def _scaled(transforms: Transforms, known: Renewal, other: Renewal) -> Transforms:
    """The transforms of a ``known`` neuron, scaled to the rate and the gain of another."""
    gain = other.static.to_drive / known.static.to_drive if known.static.to_drive > 0 else 0.0
    response: JumpResponse = transforms.response._replace(table=gain * transforms.response.table)
    spectrum = transforms.spectrum * other.rate / known.rate
    return Transforms(response, spectrum, gain * transforms.rectification, transforms.error)


def class_transforms(neurons: list[Renewal], frequencies: Frequencies) -> list[Transforms]:
    """For each class. The rare outer ones, and those much like the middle, borrow their shape."""
    rates = np.array([neuron.rate for neuron in neurons])
    transforms = {MIDDLE: _interpolated(neurons[MIDDLE], frequencies)}
    for index in sorted(range(len(rates)), key=lambda index: abs(index - MIDDLE))[1:]:
        inner = index + (1 if index < MIDDLE else -1)
        differs = abs(rates[index] - rates[inner]) > _ALIKE * (CLASSES.shares @ rates)
        # A silent neuron's shape says nothing about one that fires.
        if differs and (inner == MIDDLE or rates[inner] < _ALIKE * rates[index]):
            transforms[index] = _interpolated(neurons[index], frequencies)
        else:
            transforms[index] = _scaled(transforms[inner], neurons[inner], neurons[index])
    return [transforms[index] for index in range(len(rates))]
