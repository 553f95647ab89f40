"""Lesson files, the facts that they can quote, and their panel on the page."""
