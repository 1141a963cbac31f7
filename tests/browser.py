"""HTML pages, parsed as they are written or as Chromium draws them."""

import os
import shutil
import subprocess
import tempfile
from html.parser import HTMLParser
from pathlib import Path

import pytest

_FLAGS = [
    "--headless", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-sync",
    "--disable-component-update", "--enable-unsafe-swiftshader", "--virtual-time-budget=5000",
]  # fmt: skip


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.addresses = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts.append(text)


def in_browser(path, script=""):
    """The page after it has drawn itself, and has then run a script."""
    if not shutil.which("chromium"):
        pytest.skip("needs Chromium")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        copy = Path(folder, "page.html")
        copy.write_bytes(path.read_bytes() + f"<script>setTimeout(async () => {{ {script} }}, 2000)</script>".encode())
        flags = [*_FLAGS, f"--user-data-dir={folder}"]
        flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
        drawn = subprocess.run(["chromium", *flags, "--dump-dom", copy.as_uri()], capture_output=True, timeout=120)
    return Page(drawn.stdout.decode())
