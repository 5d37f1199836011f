"""Figures of those tables."""
