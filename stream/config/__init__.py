"""What a user configures, and where it is read from."""
