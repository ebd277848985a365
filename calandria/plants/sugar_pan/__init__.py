"""The graining pan of the Sao Martinho mill, after Jesus (2004)."""
