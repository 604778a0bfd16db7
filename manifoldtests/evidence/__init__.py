"""The parts of a test, the choice of engine and null, and their joining into one p-value."""
