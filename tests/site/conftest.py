"""A real browser, the site that `make book` left, and the wheel installed away from here."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace

import pytest

CHECKOUT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def site():
    html = Path(os.environ.get("ECGBOOK_BUILD", "_build")).absolute() / "html"
    if not (html / "index.html").is_file():
        pytest.fail(f"{html} holds no site. Run `make book` first.")
    return html


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    program = os.environ.get("CHROMIUM") or shutil.which("chromium")
    if not program:
        pytest.fail("Install Chromium, or give its path in CHROMIUM.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@dataclass
class Tab:
    """A page, and all that went wrong in it. A request to elsewhere is noted and never sent."""

    page: object
    own: str = "file:"
    faults: list[str] = field(default_factory=list)

    def __post_init__(self):
        note = self.faults.append
        self.page.route(lambda url: not url.startswith(self.own), self._refuse)
        self.page.on("pageerror", lambda error: note(f"script error: {error}"))
        self.page.on("console", lambda m: m.type == "error" and note(f"console error: {m.text}"))
        self.page.on("requestfailed", lambda request: note(f"failed request: {request.url}"))

    def _refuse(self, route):
        self.faults.append(f"outside request: {route.request.url}")
        route.abort()

    def open(self, path):
        self.page.goto(path.as_uri())
        self.page.evaluate("() => window.MathJax?.startup?.promise?.then(() => null)")
        return self.page


@pytest.fixture
def tab(browser):
    context = browser.new_context(viewport={"width": 1280, "height": 900}, reduced_motion="reduce")
    context.set_default_timeout(120_000)
    yield Tab(context.new_page())
    context.close()


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """The wheel with its own dependencies and no others, which come from uv's cache."""
    home = tmp_path_factory.mktemp("wheel") / "José's données ECG"
    home.mkdir()
    scripts = home / "env" / Path(sys.executable).parent.name
    unwanted = ("PYTHONPATH", "VIRTUAL_ENV", "PYTHONDONTWRITEBYTECODE")
    env = {name: value for name, value in os.environ.items() if name not in unwanted}
    env["ECGLIB_HOME"] = str(home / "cache à moi")

    def run(program, *arguments):
        command = [shutil.which(program, path=scripts) or program, *arguments]
        done = subprocess.run(command, cwd=home, env=env, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stderr
        return done.stdout

    uv = shutil.which("uv", path=Path(sys.executable).parent) or "uv"
    run(uv, "build", "--offline", "--wheel", "--out-dir", "dist", CHECKOUT)
    run(uv, "venv", "--offline", "--python", sys.executable, "env")
    shutil.copy(CHECKOUT / "requirements.txt", home)
    wheel = next(home.glob("dist/*.whl"))
    run(uv, "pip", "install", "--offline", "--python", "env", "-c", "requirements.txt", wheel)
    package = next(home.glob("env/**/site-packages/ecglib"))
    return SimpleNamespace(
        home=home, scripts=scripts, env=env, run=run, wheel=wheel, package=package
    )
