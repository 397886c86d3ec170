"""Linear experts with full covariances, and their competition. Several estimators share them."""
