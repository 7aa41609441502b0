"""The one error that is shown to users."""


class GustlineError(Exception):
    """A problem that the user can mend. Its text is one line that names the cause."""
