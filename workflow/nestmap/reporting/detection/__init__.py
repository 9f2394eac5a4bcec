"""The report of `nestmap detect`."""
