"""The errors and the warning that lambda-em raises."""

__all__ = ["CollapseError", "FitWarning", "InputError", "LambdaEMError"]


class LambdaEMError(ValueError):
    """The base of every error raised on purpose."""


class InputError(LambdaEMError, TypeError):
    """The data or an argument was refused. A TypeError too, as in scikit-learn."""


class CollapseError(LambdaEMError):
    """A component has no valid parameters left, and no floor holds it up."""

    def __init__(self, message: str, component: int | None = None) -> None:
        super().__init__(message)
        self.component = component


class FitWarning(UserWarning):
    """The fit went through, but its data or its result is degenerate."""
