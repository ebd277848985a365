"""Controllers that know a model and nothing of the plant behind it."""
