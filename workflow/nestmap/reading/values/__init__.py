"""What the text in a column means: numbers, counts, ids, ages and periods."""
