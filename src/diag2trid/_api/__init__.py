"""The public functions: signatures, docstrings, and the checks that need no value."""
