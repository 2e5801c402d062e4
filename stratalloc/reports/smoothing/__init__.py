"""The report on unsmoothed series."""
