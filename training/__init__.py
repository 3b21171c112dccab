"""Builds the built-in model and fits the tables that the package ships."""
