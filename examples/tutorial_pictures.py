"""Run the commands of docs/tutorial.md in an empty folder, show what they print, and keep their pictures.

python examples/tutorial_pictures.py [FOLDER]
"""

import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from gallery import DOCS, DPI, SYNTHETIC, label


def main():
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else DOCS / "images" / "tutorial"
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        for line in re.findall(r"^pyglim (.*)$", "\n".join(shell_blocks()), re.MULTILINE):
            print(f"\n$ pyglim {line}", flush=True)
            words = shlex.split(line) + (["--dpi", str(DPI)] if line.startswith("plot") else [])
            subprocess.run([sys.executable, "-m", "pyglim", *words], cwd=scratch, check=True)
        for picture in Path(scratch).glob("*.png"):
            label(picture, SYNTHETIC, folder / picture.name)


def shell_blocks():
    return re.findall(r"^```sh\n(.*?)^```", (DOCS / "tutorial.md").read_text("utf-8"), re.MULTILINE | re.DOTALL)


if __name__ == "__main__":
    main()
