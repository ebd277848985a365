"""Properties of steam and sugar solutions, and balances built on them."""
