"""The paper's methods that run on a MIP solver: PWL, lazy cuts and SAA."""
