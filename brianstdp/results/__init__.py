"""Results: their layout, their files, and their summary."""

from .increments import kramers_moyal
from .spikes import to_neo
from .storage import load
from .summarise import summary

__all__ = ["kramers_moyal", "load", "summary", "to_neo"]
