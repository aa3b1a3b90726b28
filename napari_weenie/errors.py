"""What the package raises and warns."""


class WeenieError(Exception):
    """A refusal, in one line that names the cause and the remedy."""


class WeenieWarning(UserWarning):
    """The work went on, but its result deserves a second look."""


class Cancelled(Exception):
    """The work stopped because its `Monitor` was cancelled."""


def explain(error: BaseException) -> str:
    """Return one line for the user, whatever went wrong."""
    if isinstance(error, WeenieError):
        return " ".join(str(error).splitlines())
    if isinstance(error, MemoryError):
        return "The memory ran out. Close other programs, or use fewer filters or smaller scans."
    return f"Unexpected {type(error).__name__}: {first_line(error)}. Please report it."


def first_line(error: BaseException) -> str:
    """Return a library's message, cut to fit inside one of ours."""
    lines = str(error).strip().splitlines()
    return lines[0].rstrip(".")[:200] if lines else type(error).__name__
