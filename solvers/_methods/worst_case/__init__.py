"""The method `worst_case`: the best secrecy rate that holds for all errors within the radii."""
