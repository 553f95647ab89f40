"""Takes one scenario through time: stretch by stretch, across its events, and along its switches."""
