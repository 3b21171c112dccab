"""From a photo to 68 3D landmarks. `faces` is the place to start reading.

`networks` runs MediaPipe's networks, whose weights `weights` fetches. `search` finds the faces, and
`flip_check` verifies each in its mirror image. `fan` is the other landmark detector. `redetect`
runs the network around known landmarks, and `cover` finds what hides the mouth or the eyes.
`perturbed` runs it on altered crops, for the landmarks' uncertainty.
"""
