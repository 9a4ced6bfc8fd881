"""Fetches the forest's jars, and talks to the one Java process that runs Forests.java."""

import atexit
import os
import shutil
import struct
import subprocess
from functools import cache
from pathlib import Path

import numpy as np

from detectors.engine.compiled import Array

_HERE = Path(__file__).parent
_JARS = _HERE.parents[2] / ".tools" / "forest"
_COMPLETE = _JARS / "complete"


def lacking() -> str | None:
    """What must be installed before the forest can run, if anything."""
    if not (shutil.which("java") and shutil.which("javac")):
        return "a JDK 17"
    return None if _COMPLETE.exists() or shutil.which("mvn") else "Maven"


def _class_path() -> str:
    if not _COMPLETE.exists():
        fetch = ["mvn", "-q", "-B", "-f", str(_HERE / "pom.xml"), "dependency:copy-dependencies"]
        done = subprocess.run([*fetch, f"-DoutputDirectory={_JARS}"], capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"Maven could not fetch Random Cut Forest: {done.stdout[-800:]}")
        _COMPLETE.touch()
    return os.pathsep.join(map(str, sorted(_JARS.glob("*.jar"))))


class Java:
    def __init__(self) -> None:
        # The serial collector keeps it to one core, like the other methods.
        command = ["java", "-XX:+UseSerialGC", "-cp", _class_path(), str(_HERE / "Forests.java")]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self._process.stdin
        assert self._process.stdout
        self._orders, self._answers = self._process.stdin, self._process.stdout
        atexit.register(self._process.communicate)

    def order(self, letter: bytes, *numbers: int) -> None:
        self._orders.write(letter + struct.pack(f">{len(numbers)}i", *numbers))

    def culprits(self, forest: int, rows: Array) -> Array:
        """For each row the column most to blame, or -1 if it is no anomaly."""
        self.order(b"R", forest, *rows.shape)
        self._orders.write(rows.astype(">f8").tobytes())
        self._orders.flush()
        answer = self._answers.read(size := 4 * len(rows))
        if len(answer) < size:
            raise RuntimeError(f"Random Cut Forest ended with status {self._process.wait()}")
        return np.frombuffer(answer, ">i4")


@cache
def java() -> Java:
    """One for all forests, since it takes seconds to start and to reach its speed."""
    return Java()
