"""Headless Chromium: on PATH, or named by the variable CHROMIUM. A page runs LISTEN first, and ASK last."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync "
    "--disable-component-update --no-proxy-server"
)
LISTEN = """
const trouble = [];
addEventListener("error", (event) => trouble.push(event.message));
addEventListener("unhandledrejection", (event) => trouble.push(String(event.reason)));
addEventListener("securitypolicyviolation", (event) => trouble.push(`asked for ${event.blockedURI}`));
const all = (selector) => [...document.querySelectorAll(selector)];
const texts = (selector) => all(selector).map((element) => element.textContent);
"""
ASK = """(async () => {
  const answer = await (async () => { %s })().catch((error) => trouble.push(String(error)));
  setTimeout(() => document.body.replaceChildren(`ANSWER${JSON.stringify([trouble, answer])}ANSWER`), 100);
})()"""


def command(folder):
    """What starts the browser, with its profile in `folder`."""
    names = [os.environ["CHROMIUM"]] if "CHROMIUM" in os.environ else ["chromium", "chromium-browser", "google-chrome"]
    browser = next(filter(None, map(shutil.which, names)), None)
    if not browser:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs chromium on PATH, or CHROMIUM=its path")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    return [browser, *FLAGS.split(), *as_root, "--window-size=1200,900", f"--user-data-dir={folder / 'profile'}"]


def answer_of(url, folder, seconds=5):
    """What the script in ASK returns within `seconds` of the page's own time. An error or a refused request fails."""
    asking = [*command(folder), "--dump-dom", f"--virtual-time-budget={1000 * seconds}", url]
    done = subprocess.run(asking, capture_output=True, text=True, timeout=120, env=os.environ | {"TZ": "Asia/Tokyo"})
    found = re.search(r"<body[^>]*>ANSWER(.*)ANSWER</body>", done.stdout)
    assert found, done.stderr
    trouble, answer = json.loads(html.unescape(found[1]))
    assert not trouble, trouble
    return answer
