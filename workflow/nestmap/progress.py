"""How long work reports on itself."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Is told a task's name, and the share of it that is done."""
