"""From a batch of data sets to an estimate, a standard error and degrees of freedom."""
