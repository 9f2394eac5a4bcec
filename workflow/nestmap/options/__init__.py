"""Every option of an analysis, declared once. The commands, the config's schema and the Python API follow from here."""
