"""Semidefinite programs of any layout."""
