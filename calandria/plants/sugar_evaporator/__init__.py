"""A cane-sugar evaporator: lumped pre-evaporators and three effects, after Jesus (2004)."""
