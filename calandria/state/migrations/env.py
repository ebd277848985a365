"""Alembic runs this, with the connection that `Database` gives it."""

from alembic import context

from calandria.state.database import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
