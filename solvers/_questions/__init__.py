"""Questions that are answered by calling `solve` again and again."""
