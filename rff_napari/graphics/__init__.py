"""Meshes, canvases and smooth fields: the tools that the fits and the later stages share.

`raster` is a z-buffer, and `canvas` draws a mesh with it. `scene` is a head that is posed in a
photo, and `warp` the paper's warp of that photo through a depth map. `fields` has filters for
smooth fields, and `synthetic` renders shaded images of a mesh.
"""
