"""What a job is, and the run folder that it writes. Standard library only."""
