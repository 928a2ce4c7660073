"""Draw the charts of the README and the tutorial, by running those pages' own examples."""

import re
from pathlib import Path

import matplotlib.pyplot as plt

ROOT = Path(__file__).parents[1]
PAGES = (ROOT / "README.md", ROOT / "docs" / "tutorial.md")
BLOCK_OR_IMAGE = re.compile(r"^```python\n(.*?)^```|^!\[[^\]]*\]\(([^)]*)\)", re.M | re.S)


def draw(page: Path) -> None:
    """Run the page's Python blocks, and save the latest figure under each image's name."""
    namespace: dict[str, object] = {}
    for block, image in BLOCK_OR_IMAGE.findall(page.read_text("utf-8")):
        if block:
            exec(block, namespace)
        else:
            plt.savefig(page.parent / image, dpi=110, bbox_inches="tight")
            plt.close("all")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for page in PAGES:
        draw(page)
