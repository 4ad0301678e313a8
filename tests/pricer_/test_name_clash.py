import os
import subprocess
import sys
from pathlib import Path

import pytest

import pricer


@pytest.mark.parametrize("file", ["samplers.py", "pretrained.py", "samplers/__init__.py"])
def test_a_users_module_that_hides_ours_is_named(tmp_path, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("")
    (tmp_path / "script.py").write_text("import pricer")
    environment = os.environ | {"PYTHONPATH": str(Path(pricer.__file__).parent.parent)}
    result = subprocess.run([sys.executable, tmp_path / "script.py"], env=environment, capture_output=True, text=True)
    assert f"ImportError: {tmp_path / file.removesuffix('/__init__.py')} hides the package" in result.stderr
