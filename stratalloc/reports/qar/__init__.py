"""The report on a quadratic autoregression's rule, and the paper's tables recomputed."""
