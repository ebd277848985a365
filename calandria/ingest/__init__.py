"""From historian exports to readings."""
