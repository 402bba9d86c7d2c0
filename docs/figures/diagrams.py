"""Draws the wiring, the air line and the replay loop. `make pictures` runs it."""

import ast
import importlib.util
from pathlib import Path
from typing import Any, Literal

import schemdraw
from schemdraw import elements
from schemdraw.segments import Segment, SegmentCircle, SegmentPoly, SegmentText

DOCS = Path(__file__).parents[1]
Point = tuple[float, float]

_INK, _GREY, _PALE, _WHITE = "#1c2227", "#66707a", "#eef1f4", "#ffffff"
_RED, _BLUE, _AMBER, _GREEN = "#c8352b", "#0b5cad", "#a35f00", "#1d6b3f"

# The Pico's 40 pins, anticlockwise from the USB socket.
_HEADER = """
    GP0 GP1 GND GP2 GP3 GP4 GP5 GND GP6 GP7 GP8 GP9 GND GP10 GP11 GP12 GP13 GND GP14 GP15
    GP16 GP17 GND GP18 GP19 GP20 GP21 GND GP22 RUN GP26 GP27 AGND GP28 VREF 3V3 3V3_EN GND VSYS VBUS
""".split()
_PITCH = 0.62


def _constants(module: str) -> dict[str, Any]:
    """Its literal assignments. A Pico's modules need `machine`, so they can't be imported here."""
    spec = importlib.util.find_spec(module)
    assert spec and spec.origin
    found: dict[str, Any] = {}
    for node in ast.parse(Path(spec.origin).read_text(encoding="utf-8")).body:
        match node:
            case ast.Assign([ast.Name(name)], ast.Constant() | ast.Tuple() as value):
                found[name] = ast.literal_eval(value)
            case ast.Assign([ast.Tuple(names)], ast.Tuple() as values):
                found.update(zip(map(ast.unparse, names), ast.literal_eval(values), strict=True))
    return found


def firmware_pins() -> dict[str, tuple[str, int]]:
    """The name and the header's number of the pin that the firmware gives to each signal."""
    port = _constants("clearpes_firmware.ports.pico_io") | _constants("clearpes_firmware.ports.pico")
    gpios = {
        **{f"UART {name}": port[f"_{name}"] for name in ("TX", "RX")},
        **{f"I2C {name}": port[f"_{name}"] for name in ("SDA", "SCL")},
        **{f"SPI {name}": port[f"_{name}"] for name in ("MISO", "SCK", "MOSI")},
        **{f"chip select {channel}": gpio for channel, gpio in enumerate(port["_SELECTS"])},
        **{f"ADC {channel}": port["_FIRST_ADC"] + channel for channel in range(3)},
        "skip the firmware": port["_REPL_PIN"],
    }
    return {signal: (f"GP{gpio}", _HEADER.index(f"GP{gpio}") + 1) for signal, gpio in gpios.items()}


class _Sheet:
    """A drawing on its own white card, so that it reads the same on a dark page."""

    def __init__(self, corner: Point, opposite: Point) -> None:
        self._shapes = elements.Element().at((0, 0))
        self._parts: list[elements.Element] = []
        self.box(corner, opposite, fill=_WHITE, colour=_WHITE)

    def box(self, corner: Point, opposite: Point, fill: str = _PALE, colour: str = _INK) -> None:
        corners = [corner, (opposite[0], corner[1]), opposite, (corner[0], opposite[1])]
        self._shapes.segments.append(SegmentPoly(corners, color=colour, fill=fill, lw=1.2, zorder=1))

    def line(self, *points: Point, colour: str = _INK, width: float = 1.6, arrow: bool = False) -> None:
        tip = "->" if arrow else None
        self._shapes.segments.append(Segment(points, color=colour, lw=width, arrow=tip, zorder=1))

    def disc(self, centre: Point, radius: float, fill: str, colour: str | None = None) -> None:
        self._shapes.segments.append(SegmentCircle(centre, radius, color=colour or fill, fill=fill, zorder=1))

    def text(
        self,
        at: Point,
        words: str,
        side: Literal["left", "center", "right"] = "center",
        colour: str = _INK,
        size: float = 12,
    ) -> None:
        lines = words.split("\n")
        for row, line in enumerate(lines):
            place = at[0], at[1] + ((len(lines) - 1) / 2 - row - 0.27) * size / 27
            text = SegmentText(place, line, align=(side, "base"), color=colour, fontsize=size)
            self._shapes.segments.append(text)

    def part(self, element: elements.Element) -> None:
        self._parts.append(element)

    def save(self, path: Path) -> None:
        schemdraw.svgconfig.text = "text"  # not outlines, whichever font packages are installed
        drawing = schemdraw.Drawing(canvas="svg", show=False)
        drawing.config(color=_INK, lw=1.6, margin=0)
        for element in self._shapes, *self._parts:
            drawing.add(element)
        path.write_bytes(drawing.get_imagedata("svg") + b"\n")


def _pin_at(number: int) -> Point:
    return (0.0, -_PITCH * (number - 1)) if number <= 20 else (4.6, -_PITCH * (40 - number))


def _pico(sheet: _Sheet, wired: dict[int, str], optional: dict[int, str]) -> None:
    sheet.box((-0.3, 0.6), (4.9, -12.4), fill="#e4f2e8", colour=_GREEN)
    sheet.box((1.75, 1.05), (2.85, 0.3))
    sheet.text((2.3, 0.67), "USB", size=11)
    sheet.text((2.3, 1.4), "to the laptop", colour=_GREY)
    sheet.text((2.3, -12.9), "Pico, from above")
    for number, name in enumerate(_HEADER, 1):
        x, y = _pin_at(number)
        inward = 1 if number <= 20 else -1
        inside: Literal["left", "right"] = "left" if number <= 20 else "right"
        colour = wired.get(number, _INK if number in optional else _GREY)
        sheet.disc((x, y), 0.12, wired.get(number, _WHITE), colour)
        label = f"{name} ({number})"
        sheet.text((x + 0.28 * inward, y), label, inside, colour, 11)
        if number in optional:
            sheet.text(
                (x - 0.5 * inward, y), optional[number], "right" if number <= 20 else "left", _GREY, 11
            )


def wiring() -> _Sheet:
    sheet = _Sheet((-11.6, 2.9), (8.9, -13.5))
    pins = firmware_pins()
    sda, scl = pins.pop("I2C SDA")[1], pins.pop("I2C SCL")[1]
    supply, ground = _HEADER.index("3V3") + 1, _HEADER.index("GND", scl) + 1
    wired = {supply: _RED, sda: _BLUE, scl: _AMBER, ground: _INK}
    _pico(sheet, wired, {number: signal for signal, (_, number) in pins.items()})

    edge, rail = -7.4, -0.9  # the sensor's side, and the height of the 3.3 V wire
    sda_y, scl_y, ground_y = (_pin_at(number)[1] for number in (sda, scl, ground))
    supply_y, low = sda_y + _PITCH, ground_y - 1.0
    sheet.box((-10.3, supply_y + 0.6), (edge, ground_y - 0.6))
    sheet.text((-8.85, supply_y + 1.35), "Pes sensor\nHSCDRRD001PD2A3")
    for y, name, colour in (
        (supply_y, "Vsupply (2)", _RED),
        (sda_y, "SDA (3)", _BLUE),
        (scl_y, "SCL (4)", _AMBER),
        (ground_y, "GND (1)", _INK),
    ):
        sheet.text((edge - 0.15, y), name, "right", colour, 11)
        if y != supply_y:
            sheet.line((edge, y), (0, y), colour=colour, width=2.2)
    for x, name in (-9.7, "port 1:\nair line"), (-8.0, "port 2:\nopen"):
        sheet.box((x - 0.13, ground_y - 0.6), (x + 0.13, low - 0.3))
        sheet.text((x, low - 0.85), name, size=11)

    start = _pin_at(supply)
    over = (5.7, start[1]), (5.7, 2.2), (-6.6, 2.2), (-6.6, supply_y), (edge, supply_y)
    sheet.line(start, *over, colour=_RED, width=2.2)
    sheet.text((-2.5, 2.52), "3.3 V", colour=_RED)
    for x, y, colour in (-5.3, sda_y, _BLUE), (-3.3, scl_y, _AMBER):
        sheet.part(elements.Resistor().endpoints((x, 2.2), (x, rail)))  # type: ignore[no-untyped-call]
        sheet.text((x + 0.35, 0.65), "4.7 kΩ", "left", size=11)
        sheet.line((x, rail), (x, y))
        sheet.disc((x, 2.2), 0.08, _RED)
        sheet.disc((x, y), 0.08, colour)
    sheet.line((-6.6, supply_y), (-5.9, supply_y), (-5.9, low))
    sheet.part(elements.Capacitor().endpoints((-5.9, low), (-4.2, low)))
    sheet.line((-4.2, low), (-4.2, ground_y))
    sheet.disc((-6.6, supply_y), 0.08, _RED)
    sheet.disc((-4.2, ground_y), 0.08, _INK)
    sheet.text((-5.05, low - 0.85), "100 nF,\nat the sensor", size=11)
    sheet.text(
        (-10.8, -10.6),
        "Pin numbers are in brackets. Wires join only at a dot.\nThe sensor's pins 5 to 8 stay unconnected.\n"
        "Grey signals are for other sensors and lines.",
        "left",
        _GREY,
    )
    return sheet


def _air_line_row(sheet: _Sheet, y: float, off: str, title: str, about: str) -> None:
    """One position of the stopcock. Tubing that is joined to the rest is blue."""
    cock = (9.2, y)
    colours = {arm: _GREY if arm == off else _BLUE for arm in ("sensor", "syringe", "catheter")}
    sheet.text((-0.1, y + 0.75), title, "left", size=15)
    sheet.text((-0.1, y - 0.15), about, "left", _GREY, 11)
    sheet.box((4.4, y + 0.55), (6.3, y - 0.55))
    sheet.text((5.35, y), "sensor\nport 1", size=11)
    sheet.line((6.3, y), cock, colour=colours["sensor"], width=4)
    sheet.line(cock, (9.2, y + 0.95), colour=colours["syringe"], width=4)
    sheet.line(cock, (15.6, y), colour=colours["catheter"], width=4)
    sheet.line((15.6, y), (17.4, y), colour=colours["catheter"], width=19)
    sheet.line((15.6, y), (17.4, y), colour=_WHITE if off == "catheter" else "#cfe2f6", width=15)
    sheet.text((13.2, y - 0.4), "catheter", size=11)
    sheet.text((16.5, y - 0.62), "balloon", size=11)
    if off == "catheter":
        sheet.text((9.55, y + 1.0), "open to the air", "left", _BLUE, 11)
    elif off == "sensor":
        sheet.box((8.95, y + 0.95), (9.45, y + 1.85), fill="#cfe2f6")
        sheet.line((9.2, y + 1.5), (9.2, y + 2.15), width=2.2)
        sheet.line((8.95, y + 1.5), (9.45, y + 1.5), width=2.2)
        sheet.line((8.95, y + 2.15), (9.45, y + 2.15), width=2.2)
        sheet.text((9.7, y + 1.4), "syringe of air", "left", size=11)
    else:
        sheet.box((9.0, y + 0.9), (9.4, y + 1.15), fill=_GREY, colour=_GREY)
        sheet.text((9.65, y + 1.0), "capped", "left", size=11)
    across, up = {"sensor": (-1, 0), "syringe": (0, 1), "catheter": (1, 0)}[off]
    sheet.disc(cock, 0.3, _WHITE, _INK)
    sheet.line(cock, (cock[0] + 0.65 * across, y + 0.65 * up), colour=_RED, width=7)
    sheet.text(
        (9.2, y - 0.62), f"off to the {'side port' if off == 'syringe' else off}", colour=_RED, size=11
    )


def air_line() -> _Sheet:
    sheet = _Sheet((-0.6, 1.7), (18.3, -7.4))
    _air_line_row(sheet, 0, "catheter", "1. Zero", "The sensor sees the room.\nRun clearpes zero.")
    _air_line_row(sheet, -3.5, "sensor", "2. Fill the balloon", "The sensor is shut off\nfrom the syringe.")
    _air_line_row(sheet, -6.2, "syringe", "3. Measure", "The sensor sees\nthe balloon alone.")
    return sheet


def loop() -> _Sheet:
    sheet = _Sheet((-0.4, 2.9), (19.0, -2.7))
    for left, right, y, words, fill in (
        (0.0, 3.4, 0.0, "A recording, or a\nsimulated patient", _PALE),
        (6.4, 11.0, 1.5, "The board's firmware\nvirtual, emulated or real", "#e4f2e8"),
        (6.4, 11.0, -1.5, "The same signal code,\non this computer", _PALE),
        (13.2, 15.8, 0.0, "Compare\nevery result", _PALE),
    ):
        sheet.box((left, y + 0.8), (right, y - 0.8), fill)
        sheet.text(((left + right) / 2, y), words)
    for y, colour in (1.5, _BLUE), (-1.5, _INK):
        sheet.line((1.7, y / 1.875), (1.7, y), (6.4, y), colour=colour, arrow=True)
        sheet.line((11.0, y), (14.5, y), (14.5, y / 1.875), colour=colour, arrow=True)
    sheet.text((4.0, 2.1), "samples, down\nthe serial line", colour=_BLUE, size=11)
    sheet.text((12.8, 2.1), "results, back\nup the line", colour=_BLUE, size=11)
    sheet.line((15.8, 0), (16.6, 0), arrow=True)
    sheet.text((16.75, 0), "exit status,\nJUnit, plot", "left")
    return sheet


if __name__ == "__main__":
    wiring().save(DOCS / "wiring.svg")
    air_line().save(DOCS / "pictures" / "air-line.svg")
    loop().save(DOCS / "pictures" / "loop.svg")
