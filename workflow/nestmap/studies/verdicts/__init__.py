"""How often each of nestmap's verdicts is wrong, where the model is right and where it is not."""
