"""Running trials, on this machine or on Dask."""
