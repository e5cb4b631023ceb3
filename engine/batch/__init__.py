"""Running a job's areas: here or on a cluster, and again after an interruption."""
