"""The process-water recovery networks of Fontana (2002)."""
