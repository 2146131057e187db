"""A result's summary for a notebook: no script, and no style that could reach the page around it."""

from unspoof.report.templates import render
from unspoof.result import Result

MOST_LISTED = 6


def summary_html(result: Result) -> str:
    """A fragment of HTML."""
    return render("notebook.html", result, most=MOST_LISTED)
