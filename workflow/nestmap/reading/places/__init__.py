"""Where a table's areas are, and which are neighbours."""
