"""Voxel-based diktiometry (Estudillo-Romero et al. 2022): a network on tensors, and its sensitivity."""
