"""The measure job."""
