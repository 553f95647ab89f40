"""Draw a picture with pgfplots. Coordinates are those of the data, so that an author can go on editing the figure."""

import numpy as np

from hivdash.formats.latex import sentence
from hivdash.web.report.figures.picture import SWATCH_OUTLINE, WHITE, Legend, Mark, Panel, Picture, Series, Style
from hivdash.web.report.figures.scales import Scale

PREAMBLE = r"""\pgfplotsset{compat=1.16}
\usetikzlibrary{patterns}
\pgfdeclareplotmark{triangle-down*}{\pgftransformrotate{180}\pgfuseplotmark{triangle*}}
\pgfplotsset{panel/.style={scale only axis, anchor=north west, axis on top, font=\footnotesize,
  scaled ticks=false, tick align=outside, tick pos=left, major tick length=3pt, tick style={black},
  unbounded coords=jump, every axis plot/.style={line join=round, mark options={solid}},
  ylabel style={align=center}, legend cell align=left,
  legend style={at={(0,1)}, anchor=south west, draw=none, fill=none, inner xsep=0pt, inner ysep=1pt,
    row sep=-2pt, /tikz/every odd column/.append style={column sep=2pt},
    /tikz/every even column/.append style={column sep=6pt}}}}"""

# Each shape's name in TikZ, and the factor that gives it the same weight as a circle.
_MARKS = {
    "circle": ("*", 1.0),
    "square": ("square*", 0.9),
    "diamond": ("diamond*", 1.3),
    "triangle": ("triangle*", 1.3),
    "triangle-down": ("triangle-down*", 1.3),
    "star": ("10-pointed star", 1.4),
    "x": ("x", 1.3),
}
_POINTS_IN_A_ROW = 6  # of the source text
_NARROW = 50  # An axis is narrow if its distance from 0 is more than this many times its range.


def _colour(digits: str) -> str:
    red, green, blue = bytes.fromhex(digits)
    return f"{{rgb,255:red,{red};green,{green};blue,{blue}}}"


def _origin(scale: Scale) -> float:
    """Return the value from which an axis's coordinates count. TeX has too few digits for a narrow one far from 0."""
    is_narrow = not scale.is_logarithmic and abs(scale.low) > _NARROW * (scale.high - scale.low)
    return scale.low if is_narrow else 0.0


def _number(value: float, scale: Scale) -> str:
    return f"{value - _origin(scale):.6g}"


def _coordinates(points: np.ndarray, scales: tuple[Scale, Scale], separator: str = " ") -> str:
    texts = [f"({_number(x, scales[0])},{_number(y, scales[1])})" for x, y in points]
    rows = [texts[first : first + _POINTS_IN_A_ROW] for first in range(0, len(texts), _POINTS_IN_A_ROW)]
    return f"{separator.rstrip()}\n  ".join(map(separator.join, rows))


def _mark_options(mark: Mark) -> str:
    name, factor = _MARKS[mark.shape]
    paint = f"draw={_colour(mark.colour)}, fill={_colour(mark.colour if mark.is_filled else WHITE)}"
    return f"mark={name}, mark size={factor * mark.radius:.1f}pt, mark options={{solid, line width=0.7pt, {paint}}}"


def _options(style: Style) -> str:
    options = []
    if style.stroke:
        colour, width, dashes = style.stroke
        options += [f"draw={_colour(colour)}", f"line width={width}pt"]
        if dashes:
            pairs = zip(dashes[::2], dashes[1::2], strict=True)
            options.append("dash pattern=" + " ".join(f"on {on:g}pt off {off:g}pt" for on, off in pairs))
    else:
        options.append("draw=none" if style.fill else "only marks")
    if style.fill:
        options += [f"fill={_colour(style.fill)}", "even odd rule"]
    if style.is_hatched:
        options.append("postaction={pattern=north east lines}")
    if style.mark:
        options.append(_mark_options(style.mark))
    return ", ".join(options)


def _series(series: Series, scales: tuple[Scale, Scale]) -> str:
    options = _options(series.style)
    if series.style.fill:
        loops = "\n  ".join(f"{_coordinates(piece, scales, ' -- ')} -- cycle" for piece in series.pieces)
        return f"\\path[{options}]\n  {loops};"
    return f"\\addplot[{options}, forget plot] coordinates {{\n  {_coordinates(series.points, scales)}}};"


def _legend(legend: Legend) -> list[str]:
    lines = []
    for text, style in legend.entries:
        options = f"area legend, {_options(style._replace(stroke=SWATCH_OUTLINE))}" if style.fill else _options(style)
        lines += [rf"\addlegendimage{{{options}}}", rf"\addlegendentry{{{sentence(text)}}}"]
    return lines


def _axis_options(letter: str, scale: Scale, has_labels: bool = True) -> str:
    low, high = (_number(end, scale) for end in scale.values([0, scale.length]))
    ticks = ",".join(_number(value, scale) for value, _ in scale.ticks)
    options = [f"{letter}min={low}", f"{letter}max={high}", f"{letter}tick={{{ticks}}}"]
    if scale.is_logarithmic:
        options.insert(0, f"{letter}mode=log")
    if not has_labels:
        return ", ".join([*options, rf"{letter}ticklabel=\empty"])
    labels = ",".join(f"{{{sentence(label)}}}" for _, label in scale.ticks)
    title = r"\\".join(map(sentence, scale.title.splitlines()))
    return ", ".join([*options, f"{letter}ticklabels={{{labels}}}", f"{letter}label={{{title}}}"])


def _panel(picture: Picture, panel: Panel) -> list[str]:
    scales = (picture.x_scale, panel.y_scale)
    size = f"width={picture.x_scale.length:g}pt, height={panel.y_scale.length:g}pt"
    lines = [
        rf"\begin{{axis}}[panel, yshift={-panel.top:g}pt, {size}, legend columns={panel.legend.columns},",
        f"  {_axis_options('x', picture.x_scale, has_labels=panel is picture.panels[-1])},",
        f"  {_axis_options('y', panel.y_scale)}]",
        *(_series(series, scales) for series in panel.series),
    ]
    if all(series.style.fill for series in panel.series):  # pgfplots ignores the range of an axis without a plot
        corner = np.array([(picture.x_scale.values(0), panel.y_scale.values(0))])
        lines.append(rf"\addplot[draw=none, forget plot] coordinates {{{_coordinates(corner, scales)}}};")
    for label in panel.labels:
        options = "[fill=white, inner sep=1pt]" if label.has_background else ""
        place = _coordinates(np.array([(label.x, label.y)]), scales)
        lines.append(rf"\node{options} at {place} {{{sentence(label.text)}}};")
    return [*lines, *_legend(panel.legend), r"\end{axis}"]


def tikz(picture: Picture) -> list[str]:
    """Return the lines of a TikZ picture with an axis for each panel. The document needs `PREAMBLE`."""
    panels = [line for panel in picture.panels for line in _panel(picture, panel)]
    return [r"\begin{tikzpicture}", *panels, r"\end{tikzpicture}"]
