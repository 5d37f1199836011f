"""Tables of numbers from a dataset, which is read a block at a time."""
