"""The first stage: check a request, and list the jobs that answer it."""
