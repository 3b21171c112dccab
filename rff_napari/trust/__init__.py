"""Whether a result can be trusted, judged against the picture."""
