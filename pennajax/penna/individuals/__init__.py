"""The `individuals` engine: real bit-string genomes, in 32-bit types only. Start at `step.py`."""
