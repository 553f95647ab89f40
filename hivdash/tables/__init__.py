"""Read a time series from a data file as it was downloaded. This package knows nothing of models.

The entry point is `series.read_series`, and `reader.Reader` takes a file through these stages:

1. `files` turns the bytes into a *grid* of cells, with `delimited`, `workbooks`, `archive` and `digest`.
2. `layout` finds the *tables* in the grid. A `long` one has a row for each time, and a `wide` one a column.
3. `grouping` divides a table into places, and one place into its series.
4. `conversion` turns the cells of one series into a `values.Series`. It reads the numbers with `cells`, the times
   with `times`, and what the series measures with `hints`.

A line list, which has a row for each case, goes through `line_lists` and `counting` in place of the last three.
`provinces` and `sums` add up groups, and `weeks` adds up days.

Where a file can be read in two ways, the reader raises `ChoiceNeeded`, or says in a note what it has assumed.
"""
