"""The address at which the dashboard is served unless another is chosen. Reports link to it by default."""

USUAL_HOST = "127.0.0.1"
USUAL_PORT = 8050
USUAL_ROOT = f"http://{USUAL_HOST}:{USUAL_PORT}/"
