"""The copy of some results that may be released: small counts hidden, and none to be worked out from the rest."""
