"""Where the results of jobs are kept, and `Results`, which reads them back."""
