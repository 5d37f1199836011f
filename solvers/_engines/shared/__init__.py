"""What several engines use: the pencil and its bound, the derivatives of a log det, steps to a
cone's boundary, the way out of a saddle, and keeping the better of two designs."""
