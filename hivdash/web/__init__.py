"""The Dash app and the download routes."""
