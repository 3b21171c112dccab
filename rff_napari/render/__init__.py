"""The paper's depth map and warp, and the rasterizer beneath them."""
