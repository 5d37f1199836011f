"""A user's exception as one line."""


def describe_error(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"
