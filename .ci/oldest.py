"""Prints each requirement of a pyproject.toml that users install, pinned to its lower bound."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path(sys.argv[1]).read_text())["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["cluster"] + extras["neo"]:
    print(re.sub(r">=([\d.]+)[^;]*", r"==\1", requirement, count=1))
