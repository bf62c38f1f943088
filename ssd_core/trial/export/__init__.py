"""One simulated data set, and an R script that analyses it in standard packages."""
