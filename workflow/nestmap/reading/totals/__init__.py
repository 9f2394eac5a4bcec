"""Rows that add up other rows, and would count their cases twice."""
