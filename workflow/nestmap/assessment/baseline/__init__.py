"""What earlier periods predict of later counts. docs/baseline.md has the method."""
