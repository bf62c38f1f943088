"""The command that installs a package into the very Python that runs simulators."""

import importlib.util
import sys

_DISTRIBUTIONS = {"sklearn": "scikit-learn", "sksurv": "scikit-survival", "yaml": "PyYAML", "PIL": "pillow"}


def how_to_install(module: str) -> str:
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    package = _DISTRIBUTIONS.get(module, module)
    if importlib.util.find_spec("pip") is None:  # as in the environments that uv makes
        command = f"uv pip install --python {python} {package}"
    else:
        command = f"{python} -m pip install {package}"
    if sys.platform == "win32" and command.startswith('"'):
        command += "\n    (in PowerShell, put & before it)"
    return (
        "If it is a file of your own, put it beside the simulator or upload the two together. If it is a "
        f"package, install it where Trialfront will find it:\n    {command}"
    )
