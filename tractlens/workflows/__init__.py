"""One file a job: read, compute, write. Each has `run(job, folder)`."""
