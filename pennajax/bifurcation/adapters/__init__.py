"""Each kind of model, and a user's own function, as a `System`."""
