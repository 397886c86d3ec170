"""From a series to what a model looks at: scaling, gaps, delays, windows, spectra and seasons."""
