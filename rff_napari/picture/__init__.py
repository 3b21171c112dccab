"""From a fitted head to the frontal picture: one warp, a mirrored fill, and the light."""
