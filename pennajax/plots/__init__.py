"""One figure for each kind of result."""
