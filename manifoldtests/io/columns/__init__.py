"""What headings mean, and which columns hold the points."""
