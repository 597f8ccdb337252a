"""Writes docs/gallery.md, and draws the pictures of the bundled experiments.

    uv run python workflows/manual/gallery.py [EXPERIMENT ...]

Names limit which pictures are drawn again.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

from zakai.config import bundled

DOCS = Path(__file__).parents[2] / "docs"
ZAKAI = str(Path(sys.executable).with_name("zakai"))
WIDTH, COLOURS = 720, 48
FIELDS = {
    "Epidemiology and ecology": "epidemic ricker population",
    "Pharmacology": "drug",
    "Economics and finance": "volatility jump_diffusion",
    "Hydrology and weather": "nile forecast lorenz_96",
    "Tracking, control and signals": "bearings oscillator telegraph feedback delayed late_samples "
    "out_of_order",
    "Filtering theory": "double_well routes linear benes varying_diffusion correlated "
    "noise_in_signal clocked three_states ten_states",
    "Systems with memory": "volterra_signal volterra_observation long_memory discontinuous",
}
INTRODUCTION = """\
# Gallery

<!-- Written by workflows/manual/gallery.py. -->

Every bundled experiment, with its equations, its command and the picture that the command leaves.
The records are simulated, but for the Nile's. To get a file that you can edit, write
`zakai run NAME --cfg job > mine.yaml`.
"""


def draw(name):
    with tempfile.TemporaryDirectory() as folder:
        words = [ZAKAI, "run", name, f"store={folder}/run.zarr"]
        subprocess.run(words, check=True, stdout=subprocess.DEVNULL)
        picture = Image.open(f"{folder}/run.png").convert("RGB")
    picture.thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
    small = picture.quantize(COLOURS, Image.Quantize.FASTOCTREE)
    small.save(DOCS / "gallery" / f"{name}.png", optimize=True)


def model_file(name):
    text = (bundled.folder() / "experiment" / f"{name}.yaml").read_text("utf-8")
    group, option = re.search(r"^(?:  - )?(model|experiment): (\w+)", text, re.MULTILINE).groups()
    return bundled.folder() / "model" / f"{option}.yaml" if group == "model" else model_file(option)


def entry(name):
    about = bundled.names("experiment")[name]
    equations = model_file(name).read_text("utf-8")
    return (
        f"### `{name}`\n\n{about}.\n\n```yml\n{equations}```\n\n`zakai run {name}`\n\n"
        f"![The picture that `{name}` leaves](gallery/{name}.png)\n"
    )


def page():
    parts = [INTRODUCTION]
    for field, names in FIELDS.items():
        parts += [f"## {field}\n", *map(entry, names.split())]
    return "\n".join(parts)


if __name__ == "__main__":
    (DOCS / "gallery").mkdir(exist_ok=True)
    (DOCS / "gallery.md").write_text(page(), encoding="utf-8")
    for experiment in sys.argv[1:] or bundled.names("experiment"):
        draw(experiment)
