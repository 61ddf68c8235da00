"""Voxel-wise linear models and their family-wise correction. Arrays in, arrays out."""
