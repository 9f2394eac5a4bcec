"""The report of `nestmap rates`."""
