"""Where a site's input events come from."""
