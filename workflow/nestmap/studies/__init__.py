"""The reproduction: a package for each study, and what they share. Nothing that analyses users' files imports it."""
