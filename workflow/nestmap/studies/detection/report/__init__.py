"""The report of the detection study."""
