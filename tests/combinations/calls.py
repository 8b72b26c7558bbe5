"""Calls of the package as data, so that a case can be both run and printed as a program."""

from operator import attrgetter

import numpy as np


class Call:
    """`Call("Space", 4, span=2)` stands for `shc.Space(4, span=2)`."""

    def __init__(self, name, *arguments, **keywords):
        self.owner, self.name, self.arguments, self.keywords = None, name, arguments, keywords

    def then(self, method, *arguments, **keywords):
        """A call of a method of what this call returns."""
        call = Call(method, *arguments, **keywords)
        call.owner = self
        return call

    def run(self, package):
        def value(item):
            if isinstance(item, list | tuple):
                return type(item)(map(value, item))
            return item.run(package) if isinstance(item, Call) else item

        function = attrgetter(self.name)(value(self.owner or package))
        keywords = {name: value(item) for name, item in self.keywords.items()}
        return function(*value(self.arguments), **keywords)

    def names(self):
        """Of every function that it calls, and of their keywords."""
        found = {self.name, *self.keywords}
        waiting = [self.owner, *self.arguments, *self.keywords.values()]
        while waiting:
            if isinstance(item := waiting.pop(), Call):
                found |= item.names()
            elif isinstance(item, list | tuple):
                waiting += item
        return found

    def __repr__(self):
        parts = [*map(_spelled, self.arguments)]
        parts += [f"{name}={_spelled(item)}" for name, item in self.keywords.items()]
        return f"{self.owner or 'shc'}.{self.name}({', '.join(parts)})"


def _spelled(item):
    if isinstance(item, np.ndarray | np.generic):
        return repr((item if item.imag.any() else item.real).tolist())
    if isinstance(item, dict):
        return "{" + ", ".join(f"{key!r}: {_spelled(value)}" for key, value in item.items()) + "}"
    if isinstance(item, list | tuple):
        return f"[{', '.join(map(_spelled, item))}]"
    return repr(item)
