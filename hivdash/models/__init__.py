"""The Model type, its symbolic and compiled forms, and the built-in texts."""
