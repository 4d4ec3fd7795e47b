"""Where one scheme's rows go."""

from typing import Any

from otasim.traces.recorder import Recorder
from otasim.world.nodes import Nodes


class Rows:
    def __init__(self, recorder: Recorder, label: str, nodes: Nodes) -> None:
        self._recorder, self.label = recorder, label
        self.wants, self.encode = recorder.wants, recorder.encode
        self.ids = {
            "sender": recorder.encode("sender", nodes.sender_ids),
            "receiver": recorder.encode("receiver", nodes.receiver_ids),
        }

    def add(self, table: str, count: int, /, **columns: Any) -> None:
        columns["scheme"] = self.label
        self._recorder.add_columns(table, count, columns)
