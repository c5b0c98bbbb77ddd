"""Reading users' files: life tables, lifespans, censuses and time series."""
