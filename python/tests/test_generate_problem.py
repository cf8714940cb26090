import subprocess

import pytest

from conftest import ROOT
from generate_problem import DOMAINS, main


@pytest.fixture
def generate(capsys):
    def run(domain, size):
        main([domain, str(size)])
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize("domain", DOMAINS)
def test_the_bundled_problems_are_reproduced(generate, domain):
    problems = list((ROOT / "problems" / domain).iterdir())
    assert problems
    for path in problems:
        assert generate(domain, int(path.stem[1:])) == path.read_text()


@pytest.mark.parametrize("domain", DOMAINS)
def test_a_new_size_is_solved(generate, tmp_path, domain):
    (tmp_path / "p.pddl").write_text(generate(domain, 12))
    command = ["plan", ROOT / f"domains/{domain}.pddl", tmp_path / "p.pddl", "--time-limit=120"]
    assert subprocess.run(command, check=False).returncode == 0


@pytest.mark.parametrize("domain", ["generator-linear", "generator-nonlinear"])
@pytest.mark.parametrize("size", [31, 51, 120])
def test_a_large_generator_needs_every_tank(generate, tmp_path, domain, size):
    text = generate(domain, size)
    (tmp_path / "p.pddl").write_text(text)
    runtime = text.split("(runtime) ")[1].split(")")[0]
    # Each tank is poured when the one before it has been burnt.
    pace = 20 if domain == "generator-linear" else 33.33

    def validate(tanks):
        steps = "".join(f"{pace * i + 1:.2f}: (refuel tank{i + 1}) [10]\n" for i in range(tanks))
        (tmp_path / "plan").write_text(f"0: (generate) [{runtime}]\n{steps}")
        files = [ROOT / f"domains/{domain}.pddl", tmp_path / "p.pddl", tmp_path / "plan"]
        return subprocess.run(["plan", "validate", *files], check=False).returncode

    assert (validate(size), validate(size - 1)) == (0, 1)


def test_a_size_without_a_plan_is_refused(capsys):
    with pytest.raises(SystemExit):
        main(["car-linear", "0"])
    assert "at least 1" in capsys.readouterr().err
