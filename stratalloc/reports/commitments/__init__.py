"""The commitment report, and the paper's experiments recomputed."""
