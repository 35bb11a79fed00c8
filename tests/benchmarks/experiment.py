"""The guide's jsPsych page, from a plan to its screening, in a real browser.

Run it in a folder where `npm install jspsych @jspsych/plugin-html-button-response playwright-core`
has been run. It needs Chromium on the PATH.
"""

import json
import re
import shutil
import subprocess
import tempfile
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
from common import bar, main

import rsa_complete as rc

GUIDE = Path(__file__).parents[2] / "docs" / "experiments.md"
LABELS = ["cat", "007", "Käse", 'a "b", c', "<b>x</b>", "=1+1", "NA", "owl", "1e3", "eel"]
N_SUBJECTS = 5  # the last of whom always presses the first button
# It answers by the text on the buttons. The stimuli lie on a line, and the odd one is the outlier.
PARTICIPANT = """
const { chromium } = require("playwright-core");
const { browserPath, url, places, nSubjects, nRows } = JSON.parse(process.argv[1]);
(async () => {
  const browser = await chromium.launch({ executablePath: browserPath });
  for (const format of ["csv", "json"]) for (let subject = 1; subject <= nSubjects; subject++) {
    const page = await browser.newPage();
    await page.goto(`${url}/${format}.html?subject=${subject}`);
    const saved = page.waitForEvent("download", { timeout: 0 });
    for (let row = 0; row < nRows; row++) {
      const buttons = page.locator("button:enabled");
      await buttons.nth(2).waitFor();
      const [a, b, c] = (await buttons.allTextContents()).map((label) => places[label]);
      const others = [b - c, a - c, a - b].map(Math.abs);
      await buttons.nth(subject < nSubjects ? others.indexOf(Math.min(...others)) : 0).click();
    }
    const file = await saved;
    await file.saveAs(`${format}/${file.suggestedFilename()}`);
  }
  await browser.close();
})();
"""


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        """Requests are not printed."""


def _run_experiment(folder, plan, places):
    """Each person's answers end up in the folders "csv" and "json"."""
    (folder / "node_modules").symlink_to(Path("node_modules").resolve(strict=True))
    (folder / "plans").mkdir()
    rc.write(plan, folder / "plans" / "sub-{subject}.json")
    page = re.search(r"```html\n(.*?)```", GUIDE.read_text(), re.DOTALL)[1]
    for name in ("csv", "json"):
        (folder / f"{name}.html").write_text(page.replace("csv", name))

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        settings = {
            "browserPath": shutil.which("chromium"),
            "url": f"http://127.0.0.1:{server.server_port}",
            "places": places,
            "nSubjects": N_SUBJECTS,
            "nRows": len(plan) // N_SUBJECTS,
        }
        subprocess.run(["node", "-e", PARTICIPANT, json.dumps(settings)], cwd=folder, check=True)
        server.shutdown()


def round_trip():
    """Careful people must pass every catch trial, repeat themselves, and follow the model."""
    places = dict(zip(LABELS, (1.9 ** np.arange(len(LABELS))).tolist(), strict=True))
    models = rc.models_from_table({"name": LABELS, "place": list(places.values())})
    plan = rc.plan_triplets(LABELS, n_trials=30, n_subjects=N_SUBJECTS, n_catch=3, n_repeats=4)
    how = {"items": ["a", "b", "c"], "choice": "response"}
    how |= {"choice_as": "position0", "subject": "subject"}
    held = []
    with tempfile.TemporaryDirectory() as folder:
        _run_experiment(Path(folder), plan, places)
        for name in ("csv", "json"):
            screened = rc.inference.screen(Path(folder, name), **how).to_dataframe()
            print(screened[["n_trials", "n_catch", "catch_passed", "retest", "flag"]].round(2))
            scores = rc.inference.eval_choices(models, Path(folder, name), **how).evaluations[0, 0]
            careful = screened[["n_catch", "catch_passed", "retest"]].values[:-1]
            is_right = np.all(careful == [3, 1, 1]) and np.allclose(scores[:-1], 2 / 3)
            held.append(bar(name, is_right and screened["flag"].iloc[-1] == "fixed position"))
    return all(held)


if __name__ == "__main__":
    main(__doc__, round_trip)
