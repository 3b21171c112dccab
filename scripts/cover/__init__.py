"""Fitting the probe that sees what covers a mouth or an eye."""
