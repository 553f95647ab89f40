"""What a server needs around the app: paths, static files, headers and connections."""
