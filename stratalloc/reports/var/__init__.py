"""The report on a Campbell-Chan-Viceira rule, and the paper's tables recomputed."""
