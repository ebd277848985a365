"""Linear dynamic models from plant records."""
