"""The run's folder and its zarr store. One process writes it, and a kill at any moment is safe."""
