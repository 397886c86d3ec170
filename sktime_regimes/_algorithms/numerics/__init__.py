"""Arrays, least squares, covariances and Gaussian costs."""
