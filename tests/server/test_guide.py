"""The guide's examples, against a service that is started as it says, but on a free port."""

import re
import shutil
import sys
from pathlib import Path

import pytest
from test_docs import call

GUIDE = (Path(__file__).parents[2] / "docs/guides/service.md").read_text(encoding="utf-8")


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_the_examples_run_as_shown(serve, tmp_path):
    blocks = re.findall(
        r"(?s)the service's tests run this page -->\n```(\w+)\n(.*?)```(?:\n\n```text\n(.*?)```)?", GUIDE
    )
    assert [language for language, _, _ in blocks] == ["sh", *["console"] * 4, "python"]
    service = serve(blocks[0][1].removeprefix("lollipy serve"))
    for language, code, prints in blocks[1:]:
        code = code.replace("8470", str(service.port)).replace("curl ", "curl --noproxy '*' ")
        if language == "python":
            call([sys.executable, "-c", code], tmp_path, prints)
        for command, expected in re.findall(r"(?m)^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", code):
            call(["bash", "-c", f"{command} || [ $? = 28 ]"], tmp_path, expected)  # 28: --max-time has passed
