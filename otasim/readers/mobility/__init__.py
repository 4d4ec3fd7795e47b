"""Files of moving nodes. The format is told from the content."""

from pathlib import Path

from otasim.readers.mobility import bonnmotion, ns2, sumo, waypoints
from otasim.readers.records import Tracks
from otasim.text import open_text, without_fences

# Each has recognises(file, head) and read(file). A file that none recognises is a table of waypoints.
_FORMATS = (sumo, ns2, bonnmotion)


def read_mobility(path: Path, *, encoding: str | None = None) -> Tracks:
    file = open_text(path, encoding=encoding)
    head = without_fences(file.head())
    return next((form for form in _FORMATS if form.recognises(file, head)), waypoints).read(file)
