"""Models that change from row to row, and their test by residuals."""
