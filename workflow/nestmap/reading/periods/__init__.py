"""Time in a user's table: what its labels mean, the study period, and the time that people are at risk."""
