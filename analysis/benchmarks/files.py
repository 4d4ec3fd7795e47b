"""Reading input files."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.timing import Row, Size, fastest
from otasim import readers


def _read(path: Path, times: int) -> None:
    for _ in range(times):
        readers.read_mobility(path)


def files(size: Size) -> Iterator[Row]:
    def table(steps: int) -> str:
        return "time,node,x,y\n" + "".join(
            f"{t},{n},{n + t / 7},{n}\n" for t in range(steps) for n in range(50)
        )

    def sumo(steps: int) -> str:
        cars = "".join(f'<vehicle id="{n}" x="{n * 7.25}" y="{n * 3.5}"/>\n' for n in range(50))
        return (
            "<fcd-export>"
            + "".join(f'<timestep time="{t}">{cars}</timestep>' for t in range(steps))
            + "</fcd-export>"
        )

    for name, write in (("CSV", table), ("SUMO", sumo)):
        with tempfile.TemporaryDirectory() as folder:
            short, long = Path(folder, "short"), Path(folder, "long")
            short.write_text(write(size(1000)))
            long.write_text(write(size(1000) * 10))
            # The short file ten times over, since a brief job can fall wholly in a fast spell.
            ten, many = fastest(partial(_read, short, 10), partial(_read, long, 1))
        few = ten / 10
        yield f"ten times the input file: {name}", many / few, "≤ 13", f"{many:.2f} s / {few:.3f} s"


PARTS = [files]
