"""The level on cases that nobody chose: each trial draws its own."""
