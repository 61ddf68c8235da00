"""What the workflows of several features share."""
