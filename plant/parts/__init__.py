"""The typed parts of a case, each with the reader that checks its table."""
