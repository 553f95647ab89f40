"""Turns any of the page's charts into a figure for paper, which can be read in black and white.

from_plotly.py  makes a `Picture` from a chart's traces and layout, which are in Plotly's form
canvas.py       draws those traces on one panel
picture.py      the `Picture`: panels of lines, points, areas and labels, with every size settled
scales.py       the axes and their ticks
monochrome.py   the styles, chosen so that no two series differ only in colour
thinning.py     drops the points of a curve that print cannot show
as_svg.py       draws a picture for the HTML report
as_pgfplots.py  draws it for the LaTeX report
"""
