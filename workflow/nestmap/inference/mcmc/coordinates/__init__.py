"""Exact changes of variables that make a model's posterior nearly standard normal. They change no model."""
