"""Tables as CSV, LaTeX and MATLAB files."""
