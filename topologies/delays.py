"""Delays as people write them, and how closely a lab must keep to them."""

import re

_MS_PER_UNIT = {"us": 0.001, "µs": 0.001, "μs": 0.001, "ms": 1.0, "s": 1000.0}
_QUANTITY = re.compile(r"([-+−]?)\s*((?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?)\s*(\S*)")


def split_quantity(text: str) -> tuple[float, str] | None:
    """A number and its unit, or None. A decimal comma is accepted where it cannot be a separator.

    >>> split_quantity("0,25 ms")
    (0.25, 'ms')
    """
    match = _QUANTITY.fullmatch(text.strip())
    if not match:
        return None
    sign, digits, unit = match.groups()
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", digits):
        raise ValueError(
            f"{text!r} can be read two ways. Write {digits.replace(',', '.')} "
            f"or {digits.replace(',', '')}."
        )
    number = float(digits.replace(",", "."))
    return -number if number and sign in ("-", "−") else number, unit


def parse_delay_ms(text: str) -> float:
    """Milliseconds from text such as `66 ms`, `250us` or `0.1 s`."""
    if (quantity := split_quantity(text)) is None:
        raise ValueError(f"{text!r} is not a delay. Write a number and a unit, such as 66 ms.")
    number, unit = quantity
    if number < 0:
        raise ValueError(f"the delay {text!r} is negative. Use 0 ms or more.")
    if not unit:
        raise ValueError(f"the delay {text!r} has no unit. Write {text.strip()} ms (or us, or s).")
    if unit.lower() not in _MS_PER_UNIT:
        raise ValueError(f"the delay {text!r} has an unknown unit. Use us, ms or s.")
    return round(number * _MS_PER_UNIT[unit.lower()], 6)


def is_faithful(asked_ms: float, measured_ms: float | None) -> bool:
    """Whether an emulated one-way delay is within 0.1 ms or 1%, whichever is larger."""
    return measured_ms is not None and abs(measured_ms - asked_ms) <= max(0.1, 0.01 * asked_ms)


def is_steady(usual_ms: float, measured_ms: float | None) -> bool:
    """Whether a real link's one-way delay is within 0.25 ms or 2% of its usual one."""
    return measured_ms is not None and abs(measured_ms - usual_ms) <= max(0.25, 0.02 * usual_ms)
