"""Charts as plain data, in Plotly's form but without Plotly."""
