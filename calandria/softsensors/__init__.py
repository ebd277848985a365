"""Estimates of a quality variable from process tags."""
