"""Measures of streamlines: arrays in, arrays out."""
