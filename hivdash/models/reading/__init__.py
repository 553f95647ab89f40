"""What a model's states and flows mean: who the population is, who is infected, what infects and what kills.

`reader.read` is the way in, and gives a `result.Reading`. Nothing outside this folder guesses at these things.
"""
