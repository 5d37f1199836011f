"""The frozen values that describe a sweep and its results, free of Hydra, Dask and zarr."""
