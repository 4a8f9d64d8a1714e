"""Refuse a setting that is out of range."""

from tensorgram.errors import TensorgramError


def check_range(key: str, value: int, lowest: int, highest: int) -> None:
    if not (isinstance(value, int) and lowest <= value <= highest):
        raise TensorgramError(
            f"{key}={value} is not valid. Give a whole number from {lowest} to {highest:,}."
        )


def check_choice(key: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise TensorgramError(f"{key}={value} is not valid. Choose from {', '.join(choices)}.")
