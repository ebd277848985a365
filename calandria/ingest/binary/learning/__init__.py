"""Deriving a layout from one file and a short text export of it."""
