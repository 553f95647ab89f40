"""The Model tab: the equations and flows, how they are read, the derivation, the editor, and checks of a paper."""
