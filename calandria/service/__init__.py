"""The REST service and its client."""
