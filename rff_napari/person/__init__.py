"""Fitting one head to several photos or clips of one person.

`fitting` is the place to start reading. `views` prepares the pictures, `strangers` finds those of
someone else, and `rest` finds those of the resting face.
"""
