"""The cerebellum's jobs. run.py parcellates, and each other job has a file of its name."""
