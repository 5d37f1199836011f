"""The problem, the options, the solution and the scorer. Nothing here knows of a method."""
