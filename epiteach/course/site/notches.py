"""Choose the settings of a widget's controls for which the website has a frame.

A *notch* is one value that a control can take. A *setting* is one notch of each control, and a
*frame* is the widget's picture and read-out at one setting.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import ipywidgets
import numpy as np

from epiteach.course.notebooks import CourseError

# What a cell's metadata `notches` asks for each control: a number of notches, or their values.
Wish = int | list[Any]

_SLIDERS = (ipywidgets.IntSlider, ipywidgets.FloatSlider, ipywidgets.FloatLogSlider)
_MENUS = (ipywidgets.Dropdown, ipywidgets.RadioButtons, ipywidgets.Select, ipywidgets.ToggleButtons)
_SWITCHES = (ipywidgets.Checkbox, ipywidgets.ToggleButton)


@dataclass(frozen=True)
class Control:
    """A control with its notches.

    Attributes
    ----------
    name : str
        Its name among the widget's controls.
    label : str
        The words beside it.
    kind : {"slider", "menu", "button"}
        How the page shows it.
    values : list
        Its value at each notch. A button's value is the number of presses.
    texts : list of str
        How each value is shown.
    start : int
        The position of the notch on which it starts.
    is_coarser : bool
        Whether it has more notches in the notebook.
    """

    name: str
    label: str
    kind: Literal["slider", "menu", "button"]
    values: list[Any]
    texts: list[str]
    start: int
    is_coarser: bool = False

    def __len__(self) -> int:
        return len(self.values)

    def keeping(self, positions: set[int]) -> "Control":
        """This control with only the notches at these positions, and the one where it starts."""
        kept = sorted(positions | {self.start})
        return replace(
            self,
            values=[self.values[position] for position in kept],
            texts=[self.texts[position] for position in kept],
            start=kept.index(self.start),
            is_coarser=self.is_coarser or len(kept) < len(self),
        )

    def thinned(self, count: int) -> "Control":
        """This control with at most `count` notches, evenly spread."""
        if count >= len(self):
            return self
        positions = {round(position) for position in np.linspace(0, len(self) - 1, count)}
        # The starting notch is always kept, so it takes the place of the nearest.
        positions.remove(min(positions, key=lambda position: abs(position - self.start)))
        return self.keeping(positions)


def choose(controls: Mapping[str, Any], wishes: Mapping[str, Wish]) -> list[Control]:
    """Each of a widget's controls, with the notches that the author asks for, or else all."""
    for name in wishes:
        if name not in controls:
            raise CourseError(f"`notches` names {name!r}, but the controls are {list(controls)}.")
    return [_as_wished(name, control, wishes.get(name)) for name, control in controls.items()]


def count_settings(controls: list[Control]) -> int:
    """The number of combinations of these controls' notches."""
    return math.prod(len(control) for control in controls)


def within(controls: list[Control], most_settings: int) -> list[Control]:
    """Thin the controls that have most notches, until the settings are few enough.

    No control goes below two notches, so that each still moves.
    """
    counts = [len(control) for control in controls]
    while math.prod(counts) > most_settings and max(counts) > 2:
        counts[counts.index(max(counts))] -= 1
    return [control.thinned(count) for control, count in zip(controls, counts, strict=True)]


def _as_wished(name: str, control: Any, wish: Wish | None) -> Control:
    is_count = isinstance(wish, int) and wish >= 1
    is_button = isinstance(control, ipywidgets.Button)
    is_list = isinstance(wish, list) and not is_button
    if not (wish is None or is_count or is_list):
        raise CourseError(
            f"`notches` gives {wish!r} for {name!r}. Give a whole number above zero or, unless "
            "the control is a button, a list of values."
        )

    if is_button:
        # A button can be pressed for ever, so it is offered only if the author says how often.
        presses = list(range(wish if isinstance(wish, int) else 1))
        texts = [f"run {press + 1} of {len(presses)}" for press in presses]
        return Control(name, control.description, "button", presses, texts, start=0)

    whole = _with_every_notch(name, control)
    if wish is None:
        return whole
    if isinstance(wish, int):
        return whole.thinned(wish)
    if isinstance(control, _SLIDERS):
        return whole.keeping({_position_of_number(whole, number) for number in wish})
    return whole.keeping({_position_of_text(whole, text) for text in wish})


def _with_every_notch(name: str, control: Any) -> Control:
    label = getattr(control, "description", "") or name
    if isinstance(control, _SLIDERS):
        values = _slider_values(control)
        texts = [_slider_text(control, value) for value in values]
        return Control(name, label, "slider", values, texts, _nearest(values, control.value))

    if isinstance(control, (ipywidgets.SelectionSlider, *_MENUS)) and control.index is not None:
        values, texts = _options(control)
        if isinstance(control, ipywidgets.SelectionSlider):
            return Control(name, label, "slider", values, texts, control.index)
        return Control(name, label, "menu", values, texts, control.index)

    if isinstance(control, _SWITCHES):
        return Control(name, label, "menu", [False, True], ["no", "yes"], int(control.value))

    # A box for text or for a file has no notches to go through, so it stays as it starts.
    return Control(name, label, "menu", [None], [""], start=0)


def _slider_values(slider: Any) -> list[float]:
    # The small addition keeps the last notch if rounding has left it just short of the end.
    steps = math.floor((slider.max - slider.min) / slider.step + 1e-9)
    # Rounding gives 0.3, as a browser does, and not 0.30000000000000004.
    values = [round(slider.min + step * slider.step, 12) for step in range(steps + 1)]
    if isinstance(slider, ipywidgets.FloatLogSlider):
        return [slider.base**power for power in values]
    return values


def _slider_text(slider: Any, value: float) -> str:
    """A value as the notebook shows it. Python shares only the simple formats with ipywidgets."""
    if slider.readout_format.endswith(("f", "d")):
        text = format(value, slider.readout_format.replace("d", ".0f"))
    else:
        text = np.format_float_positional(value, precision=3, fractional=False, trim="-")
    return text.replace("-", "−")


def _options(menu: Any) -> tuple[list[Any], list[str]]:
    """The values of a menu's options, and their labels."""
    options = list(menu.options.items() if isinstance(menu.options, Mapping) else menu.options)
    if all(isinstance(option, list | tuple) and len(option) == 2 for option in options):
        return [value for _, value in options], [str(label) for label, _ in options]
    return options, [str(option) for option in options]


def _nearest(values: list[float], number: float) -> int:
    return int(np.argmin(np.abs(np.array(values) - number)))


def _position_of_number(slider: Control, number: object) -> int:
    low, high = slider.values[0], slider.values[-1]
    # An author copies an end of the slider from its read-out, which is rounded.
    lowest = low - 0.01 * abs(low)
    highest = high + 0.01 * abs(high)
    if not (isinstance(number, int | float) and lowest <= number <= highest):
        raise CourseError(
            f"`notches` gives {number!r} for {slider.name!r}, whose values are the numbers from "
            f"{slider.texts[0]} to {slider.texts[-1]}."
        )
    return _nearest(slider.values, number)


def _position_of_text(menu: Control, text: object) -> int:
    if str(text) not in menu.texts:
        raise CourseError(
            f"`notches` gives {text!r} for {menu.name!r}, whose options are {menu.texts}."
        )
    return menu.texts.index(str(text))
