"""Fitting the shipped tables: MediaPipe's errors, the light, and the measures' regression."""
