"""One small decoder for each way that exports arrange their readings."""
