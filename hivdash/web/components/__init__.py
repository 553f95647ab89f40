"""What every part of the page is built from: markup, charts and the places of slow jobs."""
