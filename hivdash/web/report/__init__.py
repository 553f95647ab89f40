"""Writes the report on a view, as one HTML page or one LaTeX document.

sections.py    lists the sections that the link asks for, in order
content.py     the sections that are the report's own: the model, the derivation, the verdict and the ending
studies/       the sections that come from the tabs, each with the job that the page runs for it
from_page.py   takes the charts, tables and sentences out of the page's markup
phrasing.py    rewords those for a reader who has no page to click on
blocks.py      what a section consists of
figures/       draws a chart for paper
as_html.py, as_latex.py   write the blocks
wide_formulas.py   marks the formulas that the HTML page must shrink for print
theme.py       the light theme's styles and colours
formats.py     makes the whole report, at once or in the steps of a job
"""
