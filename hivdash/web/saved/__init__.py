"""The interactive page that Share saves: one HTML file with views that were computed beforehand."""
