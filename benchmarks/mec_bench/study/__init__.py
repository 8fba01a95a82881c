"""Studies: grids of cells that are run once, stored and reported."""
