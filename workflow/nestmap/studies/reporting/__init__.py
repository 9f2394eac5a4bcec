"""What the studies' reports share."""
