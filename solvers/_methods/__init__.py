"""The methods, a file for each. A method proposes designs, and never scores them."""
