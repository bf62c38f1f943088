"""A file for each way of allocating people to arms."""
