"""Tables, exports and the report. Figures are in `results.plots`."""
