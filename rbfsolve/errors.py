"""The errors and warnings that users can catch."""

IN_DEFAULT = "The firm is in default already: its assets are not above its debt or its barrier."


class ScenarioError(ValueError):
    """Bad input. The message names the field, the value and what is allowed."""


class ScenarioWarning(UserWarning):
    """Input that was accepted, but was adjusted or looks like a mistake."""


class AccuracyWarning(UserWarning):
    """A result that misses its tolerance somewhere. The message says where, and what to try."""


def described(error: BaseException) -> str:
    """A failure as the message of the scenario or firm that it cost."""
    return str(error) if isinstance(error, ScenarioError) else f"{type(error).__name__}: {error}"
