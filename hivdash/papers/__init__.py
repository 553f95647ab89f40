"""All that belongs to one paper: its closed forms, claims, conditions, figures, control problem and units."""
