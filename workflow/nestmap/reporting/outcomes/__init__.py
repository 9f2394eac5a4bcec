"""What the reports of `fit` and `rates` say of several outcomes."""
