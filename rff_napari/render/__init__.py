"""From a fitted head to the paper's `depth` map, and the `warp` of the photo through it."""
