"""Where a start leads in the end."""
