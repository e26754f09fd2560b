from mpi4py import MPI  # noqa: F401  (must load before DOLFINx)

import pytest
from hypothesis import HealthCheck, settings

from contactfx.cli.main import main
from helpers import CASES

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def command(tmp_path, capsys, monkeypatch):
    """Run the command line in this process, in an empty folder. Gives the status and the output."""
    monkeypatch.chdir(tmp_path)

    def run(verb, case, *settings, extra=()):
        path = case if str(case).endswith(".toml") else CASES / f"{case}.toml"
        changes = [word for s in ("output.pictures=false", *settings) for word in ("--set", s)]
        out = [] if verb == "check" else ["--out", "out"]
        status = main([verb, str(path), *out, *changes, *map(str, extra)])
        return status, capsys.readouterr()

    return run
