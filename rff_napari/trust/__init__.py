"""Assessing whether a result can be trusted, by comparing it with the picture.

`evidence` measures how well the landmarks agree with the picture. `quality` turns that and the fit
into risks, warnings and a quality. `photo` does both for one photo;
`video.clip_quality` does them for a clip.

`uncertainty` gives each landmark's expected error, and `pins` checks the user's corrections.
"""
