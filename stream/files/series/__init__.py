"""The last stage: from columns to power and weather."""
