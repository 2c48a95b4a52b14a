"""A prediction as a short table, with simulated values if there are any."""

import html
import textwrap
from collections.abc import Iterable, Iterator

import numpy as np

from .observations import Observations
from .prediction_parts import Contents, weight_unit

_COLUMNS = 5  # times
_RATE_WINDOW = 1 / 16  # of the whole time; a simulated rate is the mean over this much before it
_NO_SPREAD = 0.01  # of a rate; a smaller spread is not worth a row
_NOTE_WIDTH = 100  # characters
_SIMULATED, _ERROR = "  simulated", "  error"
_DIGITS, _ERROR_DIGITS = 4, 2
_LABELS = 2  # the columns of text, before the numbers

Row = list[str]


def _numbers(values: Iterable[float | None], digits: int = _DIGITS) -> Row:
    return ["-" if value is None else f"{value:.{digits}g}" for value in values]


class Table:
    """Rates and weights at a few times, under the names of the script's variables."""

    def __init__(self, contents: Contents, observations: Observations | None = None) -> None:
        self._contents, self._observed = contents, observations or Observations()
        self._shown = np.unique(np.linspace(0, len(contents.t) - 1, _COLUMNS).round().astype(int))
        self._t = contents.t[self._shown]

    def _rows(self) -> list[Row]:
        contents, shown = self._contents, self._shown
        return [
            ["", "t (s)", *(f"{t:.6g}" for t in self._t)],
            *self._of_groups(),
            *self._of_synapses(),
            ["network", "stable", *("yes" if each else "no" for each in contents.stable[shown])],
            ["", "peak (Hz)", *_numbers(f or None for f in contents.frequency[shown])],
        ]

    def _of_groups(self) -> Iterator[Row]:
        window = _RATE_WINDOW * np.ptp(self._t)
        for name, group in self._contents.groups.items():
            rate, spread = np.asarray([group.rate, group.rate_std])[:, self._shown]
            yield [self._contents.label(name), "rate (Hz)", *_numbers(rate)]
            if (errors := np.asarray(group.rate_error)[self._shown]).any():
                yield ["", _ERROR, *_numbers(errors, _ERROR_DIGITS)]
            if (simulated := self._observed.rates.get(name)) is not None:
                yield ["", _SIMULATED, *_numbers(simulated.between(t - window, t) for t in self._t)]
            if (spread > _NO_SPREAD * rate).any():
                yield ["", "rate_std (Hz)", *_numbers(spread)]

    def _of_synapses(self) -> Iterator[Row]:
        for name, synapses in self._contents.synapses.items():
            if not synapses.plastic:
                continue
            size, unit = weight_unit(synapses)
            simulated = self._observed.weights.get(name)
            for label, quantity in ((self._contents.label(name), "mean"), ("", "std")):
                values = np.asarray(getattr(synapses, quantity))[self._shown] / size
                yield [label, f"{quantity} ({unit})" if unit else quantity, *_numbers(values)]
                errors = np.asarray(getattr(synapses, f"{quantity}_error"))[self._shown] / size
                if errors.any():
                    yield ["", _ERROR, *_numbers(errors, _ERROR_DIGITS)]
                if simulated is not None:
                    values = np.interp(self._t, simulated.t, getattr(simulated, quantity)) / size
                    yield ["", _SIMULATED, *_numbers(values)]

    def text(self, notes: bool = True) -> str:
        """For a terminal."""
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        aligned = [str.ljust] * _LABELS + [str.rjust] * len(self._t)
        lines = [
            "  ".join(
                align(cell, width) for align, cell, width in zip(aligned, row, widths, strict=True)
            )
            for row in rows
        ]
        for note in self._contents.notes if notes else ():
            lines += textwrap.wrap(f"Note: {note}", _NOTE_WIDTH, subsequent_indent="      ")
        return "\n".join(lines)

    def html(self) -> str:
        """For a notebook."""
        lines = ["<table>"]
        for number, row in enumerate(self._rows()):
            cells = [html.escape(cell) for cell in row]
            tag = "td" if number else "th"
            labels = "".join(f'<th style="text-align: left">{x}</th>' for x in cells[:_LABELS])
            values = "".join(f"<{tag}>{x}</{tag}>" for x in cells[_LABELS:])
            lines.append(f"<tr>{labels}{values}</tr>")
        lines.append("</table>")
        lines += [f"<p><b>Note:</b> {html.escape(note)}</p>" for note in self._contents.notes]
        return "\n".join(lines)
