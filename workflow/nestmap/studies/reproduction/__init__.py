"""The summary of a whole run that docs/reproduction.md shows."""
