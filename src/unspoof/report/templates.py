"""Fills the templates in `assets/`. Every value is escaped unless it is `Markup`."""

from functools import cache
from importlib.metadata import version
from importlib.resources import files

from jinja2 import Environment, FunctionLoader, StrictUndefined
from markupsafe import Markup

from unspoof.report import sentences, wording
from unspoof.report.account import account, badge
from unspoof.report.looks import LOOKS
from unspoof.report.text import printable
from unspoof.result import Result


def asset(name: str) -> str:
    """A file of `assets/`."""
    return files("unspoof.report").joinpath("assets", name).read_text("utf-8")


def render(template: str, result: Result, **values: object) -> str:
    """A template may use the result, its account, and the modules `sentences` and `wording`."""
    look, state = badge(result)
    return (
        environment()
        .get_template(template)
        .render(result=result, points=account(result), look=look, state=state, **values)
    )


@cache
def environment() -> Environment:
    """For any page."""
    made = Environment(
        loader=FunctionLoader(asset),
        autoescape=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(str(value)),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.globals |= {
        "sentences": sentences,
        "wording": wording,
        "looks": LOOKS,
        "version": version("unspoof"),
    }
    made.filters["sentence"] = lambda text: text[:1].upper() + text[1:]
    return made
