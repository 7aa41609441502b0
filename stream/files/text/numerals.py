"""Patterns of a number as people write it, and of a cell that has none."""

GROUPING = " '_\u2019"
MINUS = "\u2212\u2013"
SUFFIX = r"(?:%|°|[kKmMgG]?[wW][hH]?|m/s|km/h|mph|kn|kts?)"
NUMBER = (
    rf"""(?:="|['(])?[-+{MINUS}]?(?:\d+(?:[.,{GROUPING}]\d{{2,3}})*(?:[.,]\d*)?|[.,]\d+)"""
    rf"""(?:[eE][-+]?\d+)?[-)"]?(?:[ {GROUPING}]?{SUFFIX})?"""
)
MISSING = rf"[-{MINUS}\u2014?*./ ]*|#?n[./]?[ae]\.?|-?nan|nat|null|none|nil|missing|\\n|<na>|[-+]?inf(inity)?"
