"""The sources that the workflow downloads, and the data sets that several studies use."""
