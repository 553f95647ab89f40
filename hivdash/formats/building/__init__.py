"""The passes that turn a text's outline into a `Model`. `formats.text.PASSES` gives their order."""
