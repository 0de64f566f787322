"""The arguments and options that several commands share."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from smsm1.models._units import convert, known_unit

if TYPE_CHECKING:
    from smsm1.models._queue import BaseQueue


class Number(click.ParamType):
    """A finite number for which ``allowed`` holds. ``advice`` says what to give instead."""

    name = "number"

    def __init__(self, allowed: Callable[[float], bool], advice: str) -> None:
        self.allowed, self.advice = allowed, advice

    def convert(self, value: Any, param: Any, ctx: click.Context | None) -> float:
        result = read_number(str(value))
        if result is None:
            hint = " Decimals have a point, and values a space between them." * ("," in str(value))
            self.fail(f"{value!r} is not a number. Give {self.advice}.{hint}", param, ctx)
        if not math.isfinite(result) or not self.allowed(result):
            self.fail(f"{value} is out of range. Give {self.advice}.", param, ctx)
        return result


def read_number(text: str) -> float | None:
    """Read a number, 99.9% or p99.9. The exponent makes those exactly the float 0.999."""
    try:
        return float(re.sub(r"^[pP](\d\d?(?:\.\d+)?)$|\s*%$", r"\1e-2", text.strip()))
    except ValueError:
        return None


POSITIVE = Number(lambda x: x > 0, "a number above zero, such as 0.8")
NONNEGATIVE = Number(lambda x: x >= 0, "a number, zero or more, such as 2.5")
PROBABILITY = Number(lambda x: 0 < x < 1, "a probability between 0 and 1, such as 0.99 or 99%")


class Duration(click.ParamType):
    """A time with or without a unit: ``2.5``, ``20ms``. See ``in_unit``."""

    name = "time"

    def __init__(self, number: Number = NONNEGATIVE) -> None:
        self.number = number

    def convert(
        self, value: Any, param: Any, ctx: click.Context | None
    ) -> tuple[float, str | None]:
        text, unit = _split_unit(value)
        return self.number.convert(text, param, ctx), unit


def _split_unit(word: str) -> tuple[str, str | None]:
    found = re.fullmatch(r"(.*[\d.])\s*([^\W\d]+)", word)
    return (found[1], unit) if found and (unit := known_unit(found[2])) else (word, None)


def in_unit(duration: tuple[float, str | None], time_unit: str | None) -> float:
    """Return the value of a ``Duration`` in the model's unit of time."""
    value, unit = duration
    if unit is None:
        return value
    if not (target := known_unit(time_unit)):
        raise click.UsageError(
            f"The model has no time_unit that {unit} converts to. Give times as plain numbers, "
            'or add one such as time_unit = "ms" to the model file.'
        )
    return float(f"{value * convert(unit, target):.15g}")


class Command(click.Command):
    """A command whose repeatable options also take several numbers: ``--quantile 0.5 0.99``."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        repeatable = {name for param in self.params if param.multiple for name in param.opts}
        spread: list[str] = []
        flag = None
        for position, word in enumerate(args):
            if word == "--":
                spread += args[position:]
                break
            if flag and spread[-1] == flag:
                spread.append(word)
            elif flag and _is_numeric(word):
                spread += [flag, word]
            else:
                name = word.partition("=")[0]
                flag = name if name in repeatable else None
                spread.append(word)
        return super().parse_args(ctx, spread)


def _is_numeric(word: str) -> bool:
    """Whether a word is a number or a time, or a list or a range of numbers."""
    parts = re.split("[:,]", _split_unit(word)[0].rstrip(","))
    return all(read_number(part) is not None for part in parts)


class OutputFile(click.Path):
    """A file to write, checked before the work begins so that none of the work is lost."""

    def __init__(self, *suffixes: str) -> None:
        super().__init__(dir_okay=False, writable=True, readable=False, path_type=Path)
        self.suffixes = suffixes

    def convert(self, value: Any, param: Any, ctx: click.Context | None) -> Any:
        path = Path(str(super().convert(value, param, ctx))).expanduser()
        if self.suffixes and path.suffix.lower() not in self.suffixes:
            self.fail(f"End the name {str(path)!r} in {', '.join(self.suffixes)}.", param, ctx)
        if not path.parent.is_dir():
            self.fail(f"There is no folder {str(path.parent)!r}. Create it first.", param, ctx)
        return path


model_argument = click.argument("model", metavar="MODEL")
load_option = click.option(
    "--load", type=POSITIVE, metavar="R", help="Rescale the service times to give this load."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
plot_option = click.option(
    "--plot",
    type=OutputFile(".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps"),
    metavar="FILE",
    help="Draw the result in this .png, .svg or .pdf file.",
)


def read_queue(model: str, load: float | None = None) -> "BaseQueue":
    """Return the queue of the MODEL argument, at the load of ``--load`` if that was given."""
    from smsm1.io._model_file import read_model

    queue, stated_load = read_model(model)
    load = load or stated_load
    return queue if load is None else queue.at_load(load)
