"""Operating characteristics for people to read: in the report, in the app and from the command."""
