"""Data types and small tools that every other room shares."""
