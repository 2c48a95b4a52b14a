"""The parameters of the paper's network, their files, and the patterns that it stores."""

from .parameters import Model, cue_size, model_from, rounded, stated_table, table_of, target_size
from .patterns import check_patterns

__all__ = [
    "Model",
    "check_patterns",
    "cue_size",
    "model_from",
    "rounded",
    "stated_table",
    "table_of",
    "target_size",
]
