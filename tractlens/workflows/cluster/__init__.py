"""The cluster job."""
