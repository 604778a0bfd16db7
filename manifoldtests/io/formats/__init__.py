"""The files of particular fields, each known by its signature."""
