"""Everything but the models, in SQLite or PostgreSQL."""
