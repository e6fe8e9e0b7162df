"""From what a caller passes to what a task takes, or to an error that says what to do."""
