"""Two samples, and independence."""
