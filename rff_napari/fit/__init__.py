"""Robust fits of a pose and a shape to landmarks."""
