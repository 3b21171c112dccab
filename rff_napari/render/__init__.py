"""Rasterizing, depth maps, visibility, the pixel warp and its fills."""
