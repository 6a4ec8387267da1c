"""Lets the front door tell the user that code is being compiled, which takes some seconds."""

from collections.abc import Callable
from contextvars import ContextVar

ON_COMPILING: ContextVar[Callable[[], None]] = ContextVar("on_compiling", default=lambda: None)
