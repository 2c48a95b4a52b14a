"""The paper's network: its parameters and their files, its circuit, and the patterns it stores."""

from .parameters import Model, cue_size, model_from, rounded, stated_table, table_of, target_size
from .patterns import check_patterns
from .wiring import presenting_circuit, recurrent_circuit

__all__ = [
    "Model",
    "check_patterns",
    "cue_size",
    "model_from",
    "presenting_circuit",
    "recurrent_circuit",
    "rounded",
    "stated_table",
    "table_of",
    "target_size",
]
