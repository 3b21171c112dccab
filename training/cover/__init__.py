"""Training the cover classifier, which tells where something covers a mouth or an eye."""
