"""Pieces of HTML. Every name and sentence reaches the page through `text`."""

import html
import re
from collections.abc import Iterable

from ._result import printable
from ._tables import Rows


def text(content: str) -> str:
    return html.escape(printable(content))


def prose(content: str) -> str:
    """Text in which `backquotes` mark code."""
    return re.sub('`([^`]+)`', r'<code>\1</code>', text(content))


def section(title: str, lead: str, *parts: str) -> str:
    """Nothing, if there is nothing to show."""
    if not any(parts):
        return ''
    lead = lead and f'<p class="lead">{prose(lead)}</p>'
    return f'<section><h2>{text(title)}</h2>{lead}{"".join(parts)}</section>\n'


def bullets(sentences: Iterable[str]) -> str:
    items = ''.join(f'<li>{prose(each)}</li>' for each in sentences)
    return items and f'<ul class="plain">{items}</ul>'


def table(rows: Rows) -> str:
    """Each cell carries its column's heading, which a narrow screen shows beside it."""
    if len(rows) < 2:
        return ''
    heading, *body = ([text(cell) for cell in row] for row in rows)
    head = ''.join(f'<th scope="col">{cell}</th>' for cell in heading)
    lines = [
        f'<tr><th scope="row">{name}</th>'
        + ''.join(
            f'<td data-label="{label}" data-value="{cell}">{cell}</td>'
            for label, cell in zip(heading[1:], cells, strict=True)
        )
        + '</tr>'
        for name, *cells in body
    ]
    return (
        f'<div class="table"><table><thead><tr>{head}</tr></thead>'
        f'<tbody>{"".join(lines)}</tbody></table></div>'
    )


def key(name: str, colour: str) -> str:
    return f'<span class="key"><i style="background:{colour}"></i>{text(name)}</span>'


def details(summary: str, content: str, *, is_open: bool) -> str:
    """`summary` is HTML."""
    opening = '<details open>' if is_open else '<details>'
    return content and f'{opening}<summary>{summary}</summary>{content}</details>'


def figure(number: int, caption: str, shape: str) -> str:
    buttons = '<button class="svg">SVG</button><button class="pdf">PDF</button>'
    return (
        f'<figure data-chart="{number}"><figcaption><span>{text(caption)}</span>{buttons}'
        f'</figcaption><div class="plot {shape}"></div></figure>'
    )


def grid(figures: Iterable[str], *, wide: bool) -> str:
    content = ''.join(figures)
    return content and f'<div class="{"stack" if wide else "grid"}">{content}</div>'
