"""The command line: arguments, messages, progress and printed tables. Only this layer prints."""
