"""The layers drawn on napari's canvas, its camera, and mouse input on it."""
