"""From blocks of rows to one small summary: weights, fixed effects, partialling and covariances."""
