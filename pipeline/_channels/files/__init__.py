"""Channel files: formats list variables, selection picks numbers, layout names their axes."""
