"""Models fitted to a whole batch of data sets at once. Nothing here knows of arms or visits."""
