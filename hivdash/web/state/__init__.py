"""What a link says: its settings, the View that they are read into, and edits to it."""
