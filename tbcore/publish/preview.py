"""Run one notebook in this process, print what it says and save its figures: the quick loop for an author.

python -m tbcore.publish.preview notebooks/04_mortality.py FOLDER [run_dir=out] [iso3=KEN] [year=2020]
"""

from __future__ import annotations

import ast
import base64
import html
import re
import sys
from pathlib import Path

from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output

from tbcore.errors import TbcoreError
from tbcore.publish.notebook import Template
from tbcore.system import print_any_text


def preview(source: Path, folder: Path, settings: dict[str, str]) -> bool:
    """Returns whether every cell ran."""
    template = Template.read(source)
    parameters = {
        name: text if isinstance(template.defaults.get(name, ""), str) else _value(text)
        for name, text in settings.items()
    }
    template.check(parameters)
    folder.mkdir(parents=True, exist_ok=True)
    shell = InteractiveShell.instance(colors="nocolor")
    for cell in template.notebook().cells:
        if cell.cell_type != "code":
            continue
        with capture_output(stdout=False, stderr=False) as captured:
            result = shell.run_cell(cell.source)
        for output in captured.outputs:
            print(output.data.get("text/markdown", output.data["text/plain"]))
            if "image/png" in output.data:
                path = folder / f"{output.metadata['tbcore']['name']}.png"
                path.write_bytes(base64.b64decode(output.data["image/png"]))
                print(f"  {path}")
            for row in re.findall("<tr>.*</tr>", output.data.get("text/html", "")):
                print(" ", html.unescape(re.sub("<.*?>", "", re.sub("</t[dh]>", " | ", row))))
        if not result.success:
            return False
        if "parameters" in cell.metadata.tags:
            shell.push(parameters)
    return True


def _value(text: str) -> object:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


if __name__ == "__main__":
    print_any_text()
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    try:
        given = {name: text for name, _, text in (argument.partition("=") for argument in sys.argv[3:])}
        sys.exit(not preview(Path(sys.argv[1]), Path(sys.argv[2]), given))
    except TbcoreError as error:
        sys.exit(str(error))
