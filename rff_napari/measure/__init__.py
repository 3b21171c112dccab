"""Measuring the expression on the frontalized face.

`frontal_pass` runs the landmark network there, and `regression` corrects its points. `measures` has
the distances in mm that follow from them, and `blendshapes` the named scores.
"""
