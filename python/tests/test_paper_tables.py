import re
import subprocess

import pytest

from conftest import ROOT
from paper_tables import main


def rows(output, name):
    return [line.strip("| ").split(" | ") for line in output.splitlines() if f"| {name} |" in line]


def export(folder, tanks, name):
    files = [
        ROOT / "domains/generator-linear.pddl",
        ROOT / f"problems/generator-linear/p0{tanks}.pddl",
    ]
    command = ["plan", "export", *files, "--format=drh", "--lock=two-step"]
    (folder / name).write_bytes(subprocess.check_output(command))


def test_our_figures_stand_beside_the_published_ones(binary, tmp_path, capsys):
    export(tmp_path, 1, "gen-1-multi-linear.drh")
    export(tmp_path, 3, "gen-2-multi-linear.drh")
    main([str(tmp_path), "--plan", str(binary), "--no-pddl"])
    output = capsys.readouterr().out
    assert re.fullmatch(r"\d\.\d{3} \(0\.77\)", rows(output, "Gen 1")[0][-1])
    assert rows(output, "Gen 2")[0][-1] == "unsat (3.62)"
    assert rows(output, "N+H+L")[0][:4] == ["N+H+L", "2", "1", "2"]
    assert not rows(output, "Gen 3")


def test_larger_sizes_are_skipped_after_a_timeout(mock_program, tmp_path, capsys):
    answer = '{"status": "timeout", "diagnostics": []}'
    program = mock_program("plan", f"echo \"$2\" >> {tmp_path}/calls; echo '{answer}'")
    for size in (0, 1):
        (tmp_path / f"gen-{size}-flat-linear.drh").touch()
    main([str(tmp_path), "--plan", str(program), "--no-pddl"])
    assert rows(capsys.readouterr().out, "Gen 1")[0][3] == "- (1.66)"
    assert "gen-1" not in (tmp_path / "calls").read_text()


def test_a_folder_without_networks_is_refused(binary, tmp_path, capsys):
    with pytest.raises(SystemExit):
        main([str(tmp_path), "--plan", str(binary)])
    assert "none of the authors' networks" in capsys.readouterr().err
