"""The shape of the [trial] table. Checks that need numbers are made by the part that uses them."""
