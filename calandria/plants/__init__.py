"""Simulated reference plants and closed-loop runs on them."""
