"""A worker's side of a task: it draws the channels, solves and scores."""
