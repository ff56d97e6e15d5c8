"""Count files, likelihoods and fits."""
