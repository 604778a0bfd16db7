"""Result types, their notes, and their text."""
