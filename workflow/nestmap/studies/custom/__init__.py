"""A study that the user defines under the config key `studies`, with generators and methods of their own."""
