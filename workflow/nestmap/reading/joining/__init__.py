"""Cases in one table and people in another."""
