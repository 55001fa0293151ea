"""`make accelerators`: install both compilers in an environment of their own, and run the report with no network.

The TPU's library would otherwise ask a cloud's metadata service which machine it is on. Arguments name the parts of
the report to run, and JAXNET_COMPILERS another folder for the environment, which takes about 2 GB.
"""

import os
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
_SETTINGS = {
    "JAX_PLATFORMS": "cpu",
    "JAXNET_KERNELS": "",
    "PYTHONPATH": str(ROOT),
    "TPU_ACCELERATOR_TYPE": "v5litepod-4",
    "TPU_SKIP_MDS_QUERY": "1",
    "TPU_WORKER_HOSTNAMES": "localhost",
}


def without_network() -> list[str]:
    """The start of a command line that runs the rest in a network namespace of its own."""
    line = ["unshare", "--net", *(["--map-root-user"] if os.getuid() else [])]
    if not shutil.which("unshare") or subprocess.run([*line, "true"]).returncode:
        sys.exit("The compilers are only run without a network, and `unshare --net` does not work here.")
    return line


def installed(folder: Path) -> Path:
    """The environment's Python, with the compilers for the JAX that runs this."""
    python, release = folder / "bin" / "python", version("jax")
    marker = folder / f"has-compilers-{release}"
    if not marker.exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        compilers = [f"jax[tpu]=={release}", f"jax-cuda12-plugin=={release}", "nvidia-cuda-nvcc-cu12"]
        subprocess.run([python, "-m", "pip", "install", "--quiet", *compilers, "--editable", ROOT], check=True)
        marker.touch()
    return python


if __name__ == "__main__":
    isolated = without_network()
    python = installed(Path(os.environ.get("JAXNET_COMPILERS") or ROOT / ".venv-accelerators"))
    report = [*isolated, python, "-m", "bench.accelerators.report", *sys.argv[1:]]
    sys.exit(subprocess.run(report, env=os.environ | _SETTINGS, cwd=ROOT).returncode)
