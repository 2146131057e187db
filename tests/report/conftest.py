import pytest

import unspoof
from unspoof.simulate import simulate


@pytest.fixture(scope="session")
def two_peak(tmp_path_factory):
    """A simulation with its result. The attack starts at 12 s."""
    folder = tmp_path_factory.mktemp("two-peak")
    made = simulate("two-peak", folder / "in", duration_s=60)
    return made, unspoof.check(made.observations.values(), nav=made.navigation, out=folder / "out")
