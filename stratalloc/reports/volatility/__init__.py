"""The report of the volatility model, and its paper recomputed."""
