"""The command line. Modules here import JAX inside functions only, so that help is quick."""
