"""The estimates of any analysis in one form, which atlases and release copies are made from."""
