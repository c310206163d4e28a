"""One module for each kind of report: its cases, measures and sections."""
