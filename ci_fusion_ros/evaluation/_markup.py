"""Pieces of HTML. Every name and sentence reaches the page through `text`."""

import base64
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


def legend(colours: Iterable[tuple[str, str]]) -> str:
    return f'<p class="legend">{" ".join(key(*each) for each in colours)}</p>'


def figure(svg: str, caption: str) -> str:
    source = f'data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}'
    return (
        f'<figure><figcaption>{text(caption)}</figcaption>'
        f'<img src="{source}" alt="Chart: {text(caption)}"></figure>'
    )


def grid(figures: Iterable[str]) -> str:
    return f'<div class="grid">{"".join(figures)}</div>'
