"""One request for a page: who asks, in which language, and how the page is rendered for them."""

import json
from dataclasses import dataclass, field
from functools import cache, partial
from importlib.metadata import version
from typing import Annotated, Any, cast
from urllib.parse import quote, urlencode, urlsplit

import jinja2
from fastapi import Depends, Request
from fastapi.responses import HTMLResponse, RedirectResponse

from hyeto import clock
from hyeto.access.keys import Key
from hyeto.console import assets, language, sessions
from hyeto.console.language import Words
from hyeto.console.maps import markers
from hyeto.console.settings import ConsoleSettings
from hyeto.translation import Language

# Each can be set in any page's query, and is then remembered in a cookie.
PREFERENCES = {"lang": ("en", "zh-TW"), "theme": ("auto", "light", "dark"), "units": ("metric", "us")}


@dataclass
class PageRequest:
    http: Request
    key: Key | None = None
    problems: list[str] = field(default_factory=list)  # of the service itself, which every page shows

    @property
    def words(self) -> Words:
        chosen = cast(Language | None, self.preference("lang"))
        asked = language.preferred(self.http.headers.get("accept-language", ""))
        return Words(chosen or asked, us_units=self.preference("units") == "us")

    @property
    def settings(self) -> ConsoleSettings:
        return cast(ConsoleSettings, self.http.app.state.console_settings)

    @property
    def caller(self) -> Key:
        """The key, on a page that needs one."""
        assert self.key is not None
        return self.key

    @property
    def session(self) -> str:
        return self.http.cookies.get(sessions.COOKIE, "")

    @property
    def form_token(self) -> str:
        return sessions.form_token(self.session)

    def preference(self, name: str) -> str | None:
        given = (self.http.query_params.get(name), self.http.cookies.get(f"hyeto_{name}"))
        return next((value for value in given if value in PREFERENCES[name]), None)

    def here(self, **changes: object) -> str:
        """This page's address with some of its query changed; None removes. For a form, the page that it was on."""
        if self.http.method != "GET":
            path, query = local_path(self.http.headers.get("referer", "")).partition("?")[0], {}
        else:
            path, query = quote(self.http.scope["path"]), dict(self.http.query_params)
        kept = {name: value for name, value in query.items() if name not in PREFERENCES}
        return address(path, **{**kept, **changes})

    def render(self, template: str, status_code: int = 200, /, **values: Any) -> HTMLResponse:
        html = (
            _templates()
            .get_template(template)
            .render(request=self, _=self.words, ngettext=self.words.ngettext, **values)
        )
        return HTMLResponse(html.encode(errors="replace"), status_code)


def address(path: str, /, **query: object) -> str:
    """`path` with those of `query` that have a value."""
    given = {name: value for name, value in query.items() if value not in (None, "")}
    return f"{path}?{urlencode(given, doseq=True, safe=':/')}" if given else path


def local_path(url: str) -> str:
    """The path and query of `url` if they are those of a console page, so that no link can lead off the site."""
    try:
        parts = urlsplit(url)
    except ValueError:
        return "/"
    if parts.path != "/" and not parts.path.startswith("/console/"):
        return "/"
    return f"{parts.path}?{parts.query}" if parts.query else parts.path


def redirect(url: str) -> RedirectResponse:
    return RedirectResponse(url, 303)


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hyeto.console"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        assets=assets, address=address, now=clock.now, day=clock.LENGTH["daily"], version=version("hyeto")
    )
    environment.globals.update(gauge_url=markers.gauge_url, rain_classes_mm=markers.rain_classes_mm)
    environment.filters.update(figure=language.figure, json=partial(json.dumps, indent=2, ensure_ascii=False))
    return environment


async def _current(http: Request) -> PageRequest:
    return cast(PageRequest, http.state.page_request)


CurrentRequest = Annotated[PageRequest, Depends(_current)]
