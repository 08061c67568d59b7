"""Takes the picture of the command post's page: python -m scripts.web_picture"""

import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

from scripts.browser import Browser

PICTURE = Path(__file__).parents[1] / "docs/images/web.png"
_BUSY = "document.querySelector('#log button') && document.querySelector('#queue li')"


def main() -> None:
    command = [sys.executable, "-m", "offnet", "demo", "--web"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo,
        closing(Browser("--autoplay-policy=no-user-gesture-required")) as page,
    ):
        try:
            assert demo.stdout
            page.visit(demo.stdout.readline().split()[-1], 1366, 768)
            while not page.evaluate(f"Boolean({_BUSY})"):
                time.sleep(0.2)
            time.sleep(1)
            PICTURE.write_bytes(page.screenshot())
        finally:
            demo.terminate()


if __name__ == "__main__":
    main()
