"""From what a caller passes to a problem's results, or to an error that says what to do."""
