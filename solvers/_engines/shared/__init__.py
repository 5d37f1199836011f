"""What several engines use: the pencil, its bound, steps to a boundary, and keeping the best."""
