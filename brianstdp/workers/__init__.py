"""Where work runs: processes, Dask, progress and signals. It knows nothing of neurons."""
