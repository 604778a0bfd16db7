"""Markdown tables, and their places in the manual."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"
PAGES = (DOCS / "atlas.md", DOCS / "tables.md")


def row(*entries: object) -> str:
    return "| " + " | ".join(map(str, entries)) + " |"


def table(header: Sequence[str], rows: Iterable[str]) -> str:
    return "\n".join([row(*header), "|" + "---|" * len(header), *rows])


def _place(name: str) -> re.Pattern[str]:
    return re.compile(f"(<!-- {re.escape(name)} -->\n)(.*?)(<!-- end -->)", re.DOTALL)


def published(name: str) -> str:
    found = (_place(name).search(page.read_text("utf-8")) for page in PAGES)
    return next(match[2].strip() for match in found if match)


def publish(blocks: dict[str, str]) -> None:
    texts = {page: page.read_text("utf-8") for page in PAGES}
    for name, block in blocks.items():
        page = next(page for page, text in texts.items() if _place(name).search(text))
        start, end = next(_place(name).finditer(texts[page])).span(2)
        texts[page] = f"{texts[page][:start]}\n{block}\n\n{texts[page][end:]}"
    for page, text in texts.items():
        page.write_text(text, "utf-8")
