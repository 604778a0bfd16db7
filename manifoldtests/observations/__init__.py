"""The user's points, checked once, with how they were recorded."""
