"""`python -m tests.gallery FOLDER [IMAGE ...]`: renew the images of docs/how-to/gallery.md."""

import contextlib
import io
import re
import shlex
import sys
from pathlib import Path

from PIL import Image

from pipeline import report
from pipeline._cli.command import main

DOCS = Path(__file__).resolve().parents[1] / "docs"
_SCALE, _COLOURS = 0.6, 200


def entries():
    """Each image's name, and the commands above it."""
    page = (DOCS / "how-to/gallery.md").read_text("utf-8")
    found = re.findall(r"```sh\n(.*?)```\s+!\[.*?\]\(\.\./figures/(\w+)\.png\)", page, re.DOTALL)
    return {
        name: [shlex.split(line) for line in block.replace("\\\n", " ").splitlines()]
        for block, name in found
    }


def make(commands, *overrides):
    """Run the commands in this process, and return the last one's figure."""
    for _, _, module, *arguments in commands:
        with contextlib.redirect_stdout(output := io.StringIO()):
            is_report = module == "pipeline.report"
            status = report._main(arguments) if is_report else main([*arguments, *overrides])
        assert status == 0, output.getvalue()
    return Path(*re.search(r"Written to (.+): (\S+\.png)", output.getvalue()).groups())


def shrink(source, target):
    image = Image.open(source).convert("RGB")
    image = image.resize([round(_SCALE * side) for side in image.size], Image.LANCZOS)
    image.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        target, optimize=True
    )


if __name__ == "__main__":
    folder, *names = sys.argv[1:]
    Path(folder).mkdir(exist_ok=True)
    with contextlib.chdir(folder):
        for name, commands in entries().items():
            if name in names or not names:
                image = make(commands, "cluster=inline")
                image = image.with_stem("figure-scene") if name.endswith("_from_above") else image
                shrink(image, DOCS / "figures" / f"{name}.png")
                print(name, flush=True)
