"""From bytes to a sheet of cells, whatever kind of file holds them."""
