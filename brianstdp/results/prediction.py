"""What `predict` returns. It holds numbers alone, and keeps no Brian2 object alive."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from brian2 import Quantity, hertz, second

from .._checks import brief, nearest
from .._errors import ParameterError
from .._types import Array, Group
from .prediction_parts import Contents, GroupPrediction, Place, SynapsesPrediction
from .prediction_table import Table

if TYPE_CHECKING:
    import xarray as xr


class Prediction:
    """The theory of a network over time. Index it with a group, a subgroup, synapses or a name.

    Attributes
    ----------
    t : Quantity
        The network's time: 101 values from now to the end, or the present alone.
    stable : array of bool
        Whether the asynchronous state is stable, at each time.
    frequency : Quantity
        That of the largest peak in the population spectra at each time, or 0 if they have none.
        Where the state is unstable, it is that of the oscillation.
    notes : list of str
        Why anything was measured, and then what is doubtful, which was also a `ValidityWarning`.
    measured : list of str
        Brian2's names of the groups and synapses whose values were measured on copies.
    complete : bool
        False if the theory ended early. Then ``t`` ends there too, and a note gives the reason.
    """

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self.t: Quantity = contents.t * second
        self.stable: Array = contents.stable
        self.frequency: Quantity = contents.frequency * hertz
        self.notes: list[str] = list(contents.notes)
        self.measured: list[str] = list(contents.measured)
        self.complete: bool = contents.complete

    def __getitem__(self, key: Group | str) -> GroupPrediction | SynapsesPrediction:
        contents = self._contents
        name, place = self._named(key) if isinstance(key, str) else self._given(key)
        if name in contents.synapses:
            return contents.synapses[name]
        contents.activity.check(name, place)
        return GroupPrediction(contents.activity, place)

    def _named(self, key: str) -> tuple[str, Place]:
        contents = self._contents
        names = {contents.label(name): name for name in contents.places}
        names |= {name: name for name in contents.places}  # Brian2's own come first
        if key not in names:
            raise ParameterError(f"Nothing is predicted for {key!r}; {nearest(key, names)}")
        return names[key], contents.places[names[key]]

    def _given(self, key: Group) -> tuple[str, Place]:
        if not hasattr(key, "id"):
            raise ParameterError(
                f"The index is a group, a subgroup, synapses or a name, got {brief(key)}."
            )
        place = Place.of(key)
        for name, known in self._contents.places.items():
            if known.owner == place.owner:
                return (name if name in self._contents.synapses else key.name), place
        known_names = ", ".join(map(self._contents.label, self._contents.places))
        raise ParameterError(
            f"Nothing is predicted for {key.name!r}. This prediction has {known_names}, as they "
            "were when it was made."
        )

    def __iter__(self) -> Iterator[str]:
        """Brian2's names of all that is predicted."""
        return iter([*self._contents.groups, *self._contents.synapses])

    def __repr__(self) -> str:
        return Table(self._contents).text()

    def _repr_html_(self) -> str:
        return Table(self._contents).html()

    def to_dataset(self) -> xr.Dataset:
        """All quantities as plain numbers in SI units, which ``to_netcdf`` can store.

        Returns
        -------
        xarray.Dataset
            Over ``t``, ``group`` and ``synapses``. Its attributes have the method and the notes.
        """
        from .prediction_dataset import dataset_of  # xarray loads slowly

        return dataset_of(self._contents)


def contents_of(prediction: Prediction) -> Contents:
    """The inside of a prediction, for those who show it."""
    if not isinstance(prediction, Prediction):
        raise ParameterError(f"This needs a result of predict, got {brief(prediction)}.")
    return prediction._contents
