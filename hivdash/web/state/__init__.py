"""What a link says: how its settings are read and edited, and the evaluation of the state that they describe."""
