"""From the plain warp to a finished picture: the outline, the mirrored fill and the light."""
