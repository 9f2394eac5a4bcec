"""Users' files as records: files become rows, rows become cells, and a ledger accounts for every case."""
