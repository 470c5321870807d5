"""Self-contained HTML pages of results. Each function gives a `Page`, which takes more sections until saved."""

from flowemg.study.report.page import Page, require_room
from flowemg.study.report.preview import Preview
from flowemg.study.report.runs import batch_page, run_page
from flowemg.study.report.scores import scores_page

__all__ = ["Page", "Preview", "batch_page", "require_room", "run_page", "scores_page"]
