"""Redraw docs/images by running the examples of the pages that show those pictures. Name pages to draw only theirs."""

import re
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib
from examples import PAGES, ROOT, blocks_of, copy_inputs, run_blocks
from PIL import Image


def draw(page: Path) -> None:
    names = re.findall(r"\]\(images/([\w-]+\.png)\)", page.read_text("utf-8"))
    if not names:
        return
    print(f"drawing {page.name}", file=sys.stderr)
    with TemporaryDirectory() as folder, chdir(folder):
        copy_inputs()
        list(run_blocks(blocks_of(page)))
        for name in names:
            with Image.open(name) as picture:
                # Line drawings need few colours, and shrink to a third with a palette.
                reduced = picture.convert("RGB").quantize(method=Image.Quantize.FASTOCTREE)
            reduced.save(ROOT / "docs/images" / name, optimize=True)


if __name__ == "__main__":
    with ProcessPoolExecutor(initializer=matplotlib.use, initargs=("agg",)) as pool:
        list(pool.map(draw, [page for page in PAGES if page.stem in sys.argv[1:] or not sys.argv[1:]]))
