"""The errors and warnings that the package raises."""


class InputError(ValueError):
    """An argument is malformed or impossible. The message names it and the way out."""


class LimitError(RuntimeError):
    """A request is past a documented limit. It is raised before the memory is taken."""


class ConvergenceWarning(UserWarning):
    """A run ended before it converged. The message says what to change."""


class IncompleteWarning(UserWarning):
    """A whole null space was asked for, and its count is not proved: there may be more."""
