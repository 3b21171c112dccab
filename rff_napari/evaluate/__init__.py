"""Scoring frontalized faces against true frontal views."""
