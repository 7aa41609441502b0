"""Days that are not ordinary: flat lines, storms, a derated farm and weather that cannot be trusted."""
