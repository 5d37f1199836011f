"""Batches of solves: how they are cut, sent out, computed and taken back."""
