"""Streams and controllers that outlive the process."""
