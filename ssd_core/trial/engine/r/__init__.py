"""R code that the analyses share."""
