"""The one pipeline behind every report: cells, entrants, workers, journals and intervals."""
