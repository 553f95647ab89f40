"""What answers requests: the page's channels, a drag's stops, and the downloads under /api/v1."""
