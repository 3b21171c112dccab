"""One head from several photos or clips of one person. `fitting` is the place to start reading."""
