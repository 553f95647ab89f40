"""The pieces that several parts of the page share: markup, charts, tables and the placeholders of slow jobs."""
