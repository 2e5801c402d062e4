"""Prints pip constraints that hold each dependency to the lowest version in pyproject.toml.

A package that is pinned in a file named on the command line keeps that pin.
"""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
required = [*project["dependencies"], *project["optional-dependencies"]["cluster"]]
pins = dict(requirement.split(">=") for requirement in required)
for file in sys.argv[1:]:
    lines = Path(file).read_text("utf-8").splitlines()
    pins |= dict(line.split("==") for line in lines if line and not line.startswith("#"))
sys.stdout.writelines(f"{name}=={version}\n" for name, version in pins.items())
