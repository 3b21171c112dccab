"""Robust fits of a head's pose and shape to landmarks and pixels.

`em` has the paper's two fits, and `joint` the default method's, to which `photo_fit` adds the
`image_terms`. `identity` and `multiview` fit one person to several views.
"""
