"""What the reports of `fit` and `rates` add for several outcomes."""
