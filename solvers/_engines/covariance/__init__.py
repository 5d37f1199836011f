"""Maximise min_k C_k(S) under any linear limits, in the coordinates of a `Frame`."""
