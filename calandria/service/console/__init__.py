"""The pages for people. They change things only through the REST routes."""
