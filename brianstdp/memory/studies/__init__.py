"""`train`, `sweep`, `recall` and the other functions that simulate the paper's network."""
