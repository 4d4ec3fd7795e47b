"""replay.html: one run as a moving picture, in one file that needs no network."""

from otasim.report.replay.page import MARK, replay_page

__all__ = ["MARK", "replay_page"]
