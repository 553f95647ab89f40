"""This package builds charts as plain data, in Plotly's form but without importing Plotly."""
