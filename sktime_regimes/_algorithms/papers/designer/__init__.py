"""Designer experts: any kind of measure for each known regime (Kriminger et al.).

`paper` holds the paper's measures and its competition, and `calibration` our other ways to make
measures comparable. `training` fits one expert, and `model` runs them all. `spectra` and `features`
serve `SpectralExpert` and `FeatureExpert`.
"""
