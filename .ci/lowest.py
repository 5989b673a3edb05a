"""Print pip constraints that hold each dependency to the lowest series that we allow."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["torch"]:
    print(requirement.replace(">=", "==") + ".*")
