"""The record of the options that a test was given."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from inspect import Parameter, signature
from typing import ParamSpec, TypeVar

from manifoldtests._immutable import described
from manifoldtests.results.base import TestResult

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result", bound=TestResult)


def recording_options(test: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a test's result remember the keyword-only arguments that the caller gave."""
    parameters = signature(test).parameters.values()
    names = {each.name for each in parameters if each.kind is Parameter.KEYWORD_ONLY}

    @wraps(test)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        options = {name: described(value) for name, value in kwargs.items() if name in names}
        return replace(test(*args, **kwargs), _options=options)

    return run
