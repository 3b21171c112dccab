"""The paper's depth map and warp, and the rasterizer beneath them.

`raster` is a z-buffer. `depth` draws a mesh on a frontal canvas, and `warp` samples the photo
through that depth map. `fields` has filters for smooth fields, and `synthetic` renders test images.
"""
