"""Fuzz one reader, or scenario files, with atheris: any input must give a sound record or an InputError.

    pip install atheris
    python analysis/fuzz_readers.py ns2 600 [CORPUS]

The arguments are a key of TARGETS, the seconds of processor time, and a folder in which to keep the corpus
for the next time. An input that fails is saved in the current folder; add it to test_any_input.py in
tests/readers or tests/scenario.
"""

import io
import os
import re
import shutil
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

with atheris.instrument_imports(include=["otasim"]):
    import otasim.readers  # noqa: F401
    from otasim.errors import InputError, InputWarning
    from otasim.scenario import Study, load_study

from readers.support import READERS, SAMPLES, TOKENS, assert_sound
from scenario import support as scenarios

# Each parser of our own, with the kinds of sample that use it. An input's first byte chooses among them.
TARGETS = {
    "table": ["positions", "tsplib", "waypoints", "readings", "wide", "channel"],
    "matrix": ["matrix", "gains"],
    "edges": ["edges", "adjacency"],
    "markup": ["graphml", "gexf", "json", "sumo"],
    **{name: [name] for name in ("ns2", "bonnmotion", "gml", "pajek", "npz", "scenario")},
}
READ = READERS | {"npz": READERS["channel"], "scenario": load_study}


def seeds(name: str) -> list[bytes]:
    if name == "scenario":
        return [re.sub(" *#.*", "", text).encode() for text in scenarios.SAMPLES]
    if name != "npz":
        return [text.encode(code) for text in SAMPLES[name] for code in ("utf-8", "utf-16")]
    dense, columns = io.BytesIO(), io.BytesIO()
    np.savez(dense, gains=np.ones((2, 1, 2), complex), links=[[True, False]], slot=[0, 5])
    np.savez(columns, sender=["a"], receiver=[1], re=[0.5], im=[2.0], time=[0.1])
    return [dense.getvalue(), columns.getvalue()]


def main(name: str, seconds: str = "600", kept: str = "") -> None:
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", InputWarning)
    with tempfile.TemporaryDirectory() as scratch:
        path, corpus, words = (Path(scratch, part) for part in ("input", "corpus", "words"))
        corpus = Path(kept or corpus)
        corpus.mkdir(parents=True, exist_ok=True)
        kinds = TARGETS[name]
        for place, kind in enumerate(kinds):
            for number, seed in enumerate(seeds(kind)):
                (corpus / f"{kind}{number}").write_bytes(bytes([place]) + seed)
        tokens = [*scenarios.TOKENS, *scenarios.KEYS] if name == "scenario" else TOKENS
        escaped = ("".join(f"\\x{byte:02x}" for byte in token.encode()) for token in tokens if token)
        words.write_text("".join(f'"{token}"\n' for token in escaped))

        began, inputs = time.process_time(), 0

        def attempt(data: bytes) -> None:
            nonlocal inputs
            if (now := time.process_time()) > began + float(seconds):
                print(f"{name}: {inputs} inputs in {now - began:.0f} s of processor time", flush=True)
                shutil.rmtree(scratch)
                os._exit(0)  # libFuzzer counts only the time on the wall, and never returns
            inputs += 1
            path.write_bytes(data[1:])
            with suppress(InputError):
                record = READ[kinds[sum(data[:1]) % len(kinds)]](path)
                (scenarios.assert_sound if isinstance(record, Study) else assert_sound)(record)
            assert time.process_time() - now < 5, "too slow"

        atheris.Setup(
            [sys.argv[0], str(corpus), f"-dict={words}", "-max_len=1024", "-len_control=0"], attempt
        )
        atheris.Fuzz()


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
        sys.exit(f"{__doc__}\nTargets: {', '.join(TARGETS)}")
    main(*sys.argv[1:])
