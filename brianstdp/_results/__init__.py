"""Results: their layout, their files, and their summary."""

from .storage import load
from .summarise import summary

__all__ = ["load", "summary"]
