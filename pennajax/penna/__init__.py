"""The bit-string model: parameters, engines, exact theory and migration."""
