"""The one reader of users' power and weather files."""
