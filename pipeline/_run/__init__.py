"""The driver's side of a sweep. It reports events and returns values."""
