"""The records of counts, their calendar and ledger, and the bundled maps and standard populations."""
