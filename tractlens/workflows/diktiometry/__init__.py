"""The diktiometry, score and tensor jobs."""
