"""Where tasks run: in this process, on local workers, on a running scheduler, or in jobs."""
