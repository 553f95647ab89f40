"""Finds a model in a whole paper: a LaTeX, Markdown, Word or PDF file.

Each kind of file has a reader that returns a `blocks.Document`. All that follows is the same for every kind.
"""
