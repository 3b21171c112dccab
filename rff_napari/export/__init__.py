"""Turning results into files."""
