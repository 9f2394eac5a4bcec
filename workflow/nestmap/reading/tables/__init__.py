"""Any source as a table of text that remembers where each value came from."""
