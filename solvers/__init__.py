"""Secrecy-rate beamforming."""
