"""Every sentence of a verdict, and the units and words that results are shown in."""
