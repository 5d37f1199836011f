"""Readers of channel files.

`formats` lists the variables of a file, `locating` and `selection` pick the numbers that a setting
names, and `axis_order` brings them into the order (realization, receiver, rx, tx).
"""
