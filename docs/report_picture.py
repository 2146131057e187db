"""Makes docs/report.png from the demo's report. Usage: PYTHONPATH=tests python docs/report_picture.py"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from browsing import chromium, drawn

EXCERPT = """
body { padding: 16px 24px; }
nav, footer, .controls, figcaption, .note, h2, main > :not(#verdict, #plots) { display: none; }
#plots > :not(figure), #plots > [data-of="1"] { display: none; }
figure:has([data-kind="satellites"], [data-kind="cn0"]) { display: none; }
"""

with TemporaryDirectory() as scratch, chromium() as browser:
    subprocess.run([sys.executable, "-m", "unspoof", "demo", "--out", scratch], check=True)
    page = browser.new_page(viewport={"width": 1000, "height": 600})
    page.goto(Path(scratch, "report.html").as_uri())
    drawn(page)
    page.add_style_tag(content=EXCERPT)
    page.screenshot(path=Path(__file__).with_name("report.png"), full_page=True)
