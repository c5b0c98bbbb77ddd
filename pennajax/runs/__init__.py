"""Driving a step function: blocks, progress, checkpoints, devices, sweeps and saving."""
