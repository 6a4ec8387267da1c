"""A reader for each format of table. Each gives grids of cells, and knows nothing of what the columns mean."""
