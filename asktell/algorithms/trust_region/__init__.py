"""Trust-region search with restarts, for least squares and other lone objectives."""
