"""One HTML page that needs no network. All text reaches it through `tag`, which escapes it."""

import html
import json
from collections.abc import Iterable
from importlib import resources
from typing import Any

from ncpoly.extras import import_extra
from ncpoly.plot._colours import GREEN, INK, PALE, RED

_POLICY = "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data: blob:"
_STYLE = f"""
body {{ font: 15px/1.45 system-ui, sans-serif; color: {INK}; max-width: 1000px; margin: 24px auto; padding: 0 16px }}
h1 {{ font-size: 22px }} h2 {{ font-size: 17px; margin: 28px 0 6px }} h1, p, td {{ overflow-wrap: anywhere }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums; margin-bottom: 12px }}
th, td {{ padding: 3px 12px; text-align: right; border-bottom: 1px solid #dde1e6 }} th {{ background: {PALE} }}
.pass, .fail, .not-judged, .unjudged {{ padding: 12px 16px; border-radius: 6px; font-size: 19px }}
* {{ print-color-adjust: exact }} .not-judged {{ background: #f2c14e }}
.pass {{ background: {GREEN}; color: white }} .fail {{ background: {RED}; color: white }}
.unjudged {{ background: {PALE} }} .warning {{ border-left: 4px solid #d4a72c; background: #fff8c5; padding: 6px 12px }}
.note {{ color: #57606a; font-size: 13px }} tr.out td {{ color: {RED} }}
"""


def tag(name: str, text: str, kind: str = "") -> str:
    opening = f'{name} class="{kind}"' if kind else name
    return f"<{opening}>{html.escape(text)}</{name}>"


def scripted(script: str, data: Any) -> str:
    """A script of this package, which finds the data under the name `data`."""
    text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    code = resources.files("ncpoly.plot").joinpath(script).read_text(encoding="utf-8")
    parsing = 'const data = JSON.parse(document.getElementById("data").textContent);'
    return f'<script id="data" type="application/json">{text}</script><script>{parsing}\n{code}</script>'


def page(title: str, parts: Iterable[str]) -> bytes:
    """Return it as UTF-8, with Plotly's script in its head."""
    script = import_extra("plotly.offline", "plot").get_plotlyjs()
    head = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"{tag('title', title)}<style>{_STYLE}</style><script>{script}</script></head><body>",
        tag("h1", title),
    ]
    return "\n".join([*head, *parts, "</body></html>"]).encode(
        errors="replace"
    )  # A file's name need not be valid text.
