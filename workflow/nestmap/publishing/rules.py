"""What a publisher asks a release copy to hide."""

from dataclasses import dataclass

from nestmap.errors import InputError

LEAST_THRESHOLD = 3


@dataclass(frozen=True)
class Rules:
    """Counts under `hide_below` are small, though zeros only with `hide_zeros`.

    With `hide_rates`, a hidden count gets no estimate either. `without_ages` publishes nothing by age.
    """

    hide_below: int
    hide_zeros: bool = False
    hide_rates: bool = False
    without_ages: bool = False

    def __post_init__(self) -> None:
        if self.hide_below < LEAST_THRESHOLD or self.hide_below % 1:
            raise InputError(
                f"--hide-below is {self.hide_below}, so a hidden count could have but one value. Give a whole number "
                f"from {LEAST_THRESHOLD}, such as 10."
            )
        object.__setattr__(self, "hide_below", int(self.hide_below))

    @property
    def small_counts(self) -> str:
        """The counts that are small, in words.

        >>> Rules(10).small_counts, Rules(5, hide_zeros=True).small_counts
        ('1 to 9', '0 to 4')
        """
        return f"{0 if self.hide_zeros else 1} to {self.hide_below - 1}"
