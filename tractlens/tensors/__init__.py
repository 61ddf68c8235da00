"""Diffusion tensors: arrays in, arrays out."""
