"""The results of `train` and `sweep`: their layout, their summary and their report."""
