"""The train and predict jobs."""
