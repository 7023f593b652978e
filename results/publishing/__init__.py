"""Tables and exports. Figures are in `results.plots`."""
